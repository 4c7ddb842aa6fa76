import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { messageOf } from "../../../lib/errors.ts";
import { sentence } from "../format.ts";
import { refresh } from "../live.ts";
import { Dialog } from "./dialog.tsx";
import { Notice } from "./notice.tsx";

export interface FormProps {
  /** The label of the submit button. */
  action: string;
  dangerous?: boolean;
  /** Receives the fields by name. If it rejects, the form stays open and shows the error. */
  submit(fields: Record<string, string>): Promise<unknown>;
  /** Called after a success, or when the user cancels. */
  onClose?: (() => void) | undefined;
  children: ComponentChildren;
}

export function Form({ action, dangerous, submit, onClose, children }: FormProps): VNode {
  const [problem, setProblem] = useState<string>();
  const [isBusy, setBusy] = useState(false);
  const send = async (event: SubmitEvent): Promise<void> => {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    try {
      await submit(Object.fromEntries(new FormData(event.target as HTMLFormElement)) as Record<string, string>);
      onClose?.();
    } catch (error) {
      setProblem(messageOf(error));
    }
    setBusy(false);
    refresh();
  };
  return (
    <form onSubmit={send}>
      {children}
      {problem && <Notice tone="bad">{sentence(problem)}</Notice>}
      <footer>
        {onClose && (
          <button type="button" onClick={onClose}>
            Cancel
          </button>
        )}
        <button type="submit" class={dangerous ? "primary dangerous" : "primary"} aria-busy={isBusy}>
          {action}
        </button>
      </footer>
    </form>
  );
}

/** A form in a dialog. With no fields it is a confirmation, and the focus starts on Cancel. */
export function FormDialog({ title, ...form }: FormProps & { title: string; onClose(): void }): VNode {
  return (
    <Dialog title={title} onClose={form.onClose}>
      <Form {...form} />
    </Dialog>
  );
}

interface FieldProps {
  name: string;
  label: string;
  secret?: boolean;
  required?: boolean;
  placeholder?: string;
  onEdit?(value: string): void;
  /** A hint below the field. */
  children?: ComponentChildren;
}

export function Field({ label, children, secret, onEdit, ...input }: FieldProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        aria-describedby={`${id}-hint`}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        onInput={({ currentTarget }) => onEdit?.(currentTarget.value)}
        {...input}
        {...(secret ? { type: "password" } : { type: "text" })}
      />
      {children && <small id={`${id}-hint`}>{children}</small>}
    </div>
  );
}

interface OptionProps {
  name: string;
  /** With a value the option is a radio button, and without one a check box. */
  value?: string;
  label: string;
  checked?: boolean | undefined;
  children: ComponentChildren;
}

export function Option({ name, value, label, checked, children }: OptionProps): VNode {
  const kind = value ? ({ type: "radio", value, required: true } as const) : ({ type: "checkbox" } as const);
  return (
    <label class="option">
      <input name={name} defaultChecked={checked} {...kind} />
      <b>{label}</b>
      <small>{children}</small>
    </label>
  );
}
