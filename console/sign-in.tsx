import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { signIn } from "./session.ts";
import { Brand } from "./shell.tsx";
import { TextField } from "./ui/fields.tsx";
import { Notice } from "./ui/states.tsx";

export function SignIn(): ReactNode {
  const [key, setKey] = useState("");
  const { mutate, isPending, error } = useMutation({ mutationFn: () => signIn(key.trim()) });
  return (
    <form
      className="card sign-in"
      onSubmit={(event) => {
        event.preventDefault();
        mutate();
      }}
    >
      <Brand />
      <h1>Sign in</h1>
      <TextField
        label="Key"
        type="password"
        autoComplete="current-password"
        autoFocus
        required
        value={key}
        onChange={setKey}
      />
      {error && <Notice tone="bad">{error.message}</Notice>}
      <button type="submit" className="primary" aria-busy={isPending}>
        Sign in
      </button>
      <p className="muted">
        Use the admin key (<code>ATHENA_KEY_12</code>, or the one that embedded mode prints), or an API key
        with <code>jobs.view</code> or <code>jobs.operate</code>. It stays in this tab.
      </p>
    </form>
  );
}
