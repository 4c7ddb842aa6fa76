import type { VNode } from "preact";
import { counted } from "../format.ts";
import { memberNamesOf, NameList, namesOf } from "../locks/claims.tsx";
import { Field, FormDialog } from "../parts/form.tsx";
import { call } from "../server.ts";
import type { SessionRow } from "./session-card.tsx";

interface SessionDialogProps {
  session: SessionRow;
  onClose(): void;
}

export function MessageDialog({ session, onClose, onSent }: SessionDialogProps & { onSent(): void }): VNode {
  const submit = ({ text = "" }: Record<string, string>): Promise<void> =>
    call("session_tell", { namespace: session.namespace, to: session.name, text }).then(onSent);
  return (
    <FormDialog title="Send a message" action="Send" submit={submit} onClose={onClose}>
      <p>
        To <bdi class="owner">{session.name}</bdi>
      </p>
      <Field name="text" label="Message" required>
        It goes into the session's inbox, and is read when the session next checks.
      </Field>
    </FormDialog>
  );
}

export function EndDialog({ session, onClose }: SessionDialogProps): VNode {
  const { namespace, name, holds, deliveries = [] } = session;
  const jobs = deliveries.filter(({ message_id }) => message_id).length;
  const unlisted = holds.reduce((sum, { unlisted_names = 0 }) => sum + unlisted_names, session.unlisted_claims ?? 0);
  const submit = async ({ reason }: Record<string, string>): Promise<void> => {
    // A name is free again once its session ends, so a newcomer may have it by now.
    const [current] = (await call("session_list", { namespace, name })).sessions;
    if (!current || current.age_seconds < session.age_seconds - 1) throw new Error("that session has ended meanwhile");
    await call("session_end", { namespace, name, reason, owner: "dashboard" });
  };
  return (
    <FormDialog title="End this session?" action="End session" dangerous submit={submit} onClose={onClose}>
      <p>
        <bdi class="owner">{name}</bdi> {holds.length > 0 ? "loses all of this:" : "holds no lock."}
      </p>
      {holds.length > 0 && (
        <NameList names={holds.flatMap((claim) => [...namesOf(claim), ...memberNamesOf(claim)])} unlisted={unlisted} />
      )}
      <p class="quiet">
        {jobs > 0 && `Its queues get ${counted(jobs, "job")} back. `}
        Its waits end and its staged changes are discarded, as are those of the sessions that it started. A holder that
        listens is stopped first.
      </p>
      <Field name="reason" label="Reason">
        Told to the session, and kept in the event log.
      </Field>
    </FormDialog>
  );
}
