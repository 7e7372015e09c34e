import { type UseMutationResult, useMutation, useQueryClient } from "@tanstack/react-query";
import { type ReactNode, useEffect, useId, useRef, useState } from "react";
import { Notice } from "./states.tsx";
import { toast } from "./toasts.tsx";

/** Does something, and says what came of it. */
export type Action = () => Promise<string>;
type Look = "primary" | "danger";

function useAction(run: Action, onError?: (error: Error) => void): UseMutationResult<string, Error, void> {
  const queries = useQueryClient();
  return useMutation({
    mutationFn: run,
    onSuccess: (outcome) => toast("good", outcome),
    onError,
    onSettled: () => void queries.invalidateQueries(),
  });
}

interface ButtonProps {
  look?: Look;
  /** The accessible name, where the text alone does not say which row is meant. */
  label?: string;
  children: ReactNode;
}

export function ActionButton({ run, look, label, children }: ButtonProps & { run: Action }): ReactNode {
  const { mutate, isPending } = useAction(run, (error) => toast("bad", error.message));
  // Not `disabled`, which would drop the keyboard's focus.
  return (
    <button
      type="button"
      className={look}
      aria-label={label}
      aria-busy={isPending}
      onClick={() => isPending || mutate()}
    >
      {children}
    </button>
  );
}

export function DialogButton(props: ButtonProps & { dialog(close: () => void): ReactNode }): ReactNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" className={props.look} aria-label={props.label} onClick={() => setOpen(true)}>
        {props.children}
      </button>
      {open && props.dialog(() => setOpen(false))}
    </>
  );
}

/** A modal form. It stays open, with the cause, if its action fails. */
export function FormDialog(props: {
  title: string;
  submit: string;
  look?: Look;
  ready?: boolean;
  run: Action;
  close(): void;
  children: ReactNode;
}): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const { mutate, isPending, error } = useAction(props.run);
  const dismiss = (): void => dialog.current?.close();
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={props.close}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!isPending) mutate(undefined, { onSuccess: dismiss });
        }}
      >
        <h2 id={id}>{props.title}</h2>
        {props.children}
        {error && <Notice tone="bad">{error.message}</Notice>}
        <footer className="actions">
          <button type="button" onClick={dismiss}>
            Close
          </button>
          <button
            type="submit"
            className={props.look ?? "primary"}
            disabled={props.ready === false}
            aria-busy={isPending}
          >
            {props.submit}
          </button>
        </footer>
      </form>
    </dialog>
  );
}

/** A button for what cannot be undone. It asks `question` first, and `consequence` says what is at stake. */
export function ConfirmButton(
  props: ButtonProps & { question: string; consequence: ReactNode; submit: string; run: Action },
): ReactNode {
  const { question, consequence, submit, run, ...button } = props;
  return (
    <DialogButton
      {...button}
      dialog={(close) => (
        <FormDialog title={question} submit={submit} look="danger" run={run} close={close}>
          <p>{consequence}</p>
        </FormDialog>
      )}
    />
  );
}
