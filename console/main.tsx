import { QueryClientProvider } from "@tanstack/react-query";
import { type ReactNode, useEffect } from "react";
import { createRoot } from "react-dom/client";
import { queries, sessionKey } from "./session.ts";
import { Shell, theme } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";
import { useStore } from "./store.ts";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/layout.css";
import "./styles/narrow.css";

function Console(): ReactNode {
  const chosen = useStore(theme);
  useEffect(() => {
    document.documentElement.dataset.theme = chosen;
  }, [chosen]);
  return useStore(sessionKey) === null ? <SignIn /> : <Shell />;
}

createRoot(document.getElementById("root") as HTMLElement).render(
  <QueryClientProvider client={queries}>
    <Console />
  </QueryClientProvider>,
);
