import type { VNode } from "preact";
import { useObserved } from "./observable.ts";
import { Action } from "./parts/action.tsx";
import { Command } from "./parts/command.tsx";
import { Dialog } from "./parts/dialog.tsx";
import { Field, Form } from "./parts/form.tsx";
import { continueAsLocal, mayBeLocal, signInWithToken } from "./session.ts";

function SignInForm({ onClose }: { onClose?: () => void }): VNode {
  const submit = ({ token = "" }: Record<string, string>): Promise<void> => signInWithToken(token.trim());
  return (
    <Form action="Sign in" submit={submit} onClose={onClose}>
      <p>To be the owner, run this on the server's machine:</p>
      <Command line="latchd ui" />
      <Field name="token" label="Or paste a token" secret required>
        The owner's, an agent's or the shared secret. It stays in this tab.
      </Field>
    </Form>
  );
}

export function SignInPage(): VNode {
  const isOpen = useObserved(mayBeLocal);
  return (
    <section class="card alone">
      <h1>Sign in</h1>
      <SignInForm />
      {isOpen && (
        <p>
          This server also admits callers without a token. <Action run={continueAsLocal}>Continue as local</Action>
        </p>
      )}
    </section>
  );
}

export function SignInDialog({ onClose }: { onClose(): void }): VNode {
  return (
    <Dialog title="Sign in" onClose={onClose}>
      <SignInForm onClose={onClose} />
    </Dialog>
  );
}
