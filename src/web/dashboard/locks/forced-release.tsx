import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Field, FormDialog, Option } from "../parts/form.tsx";
import { call } from "../server.ts";
import type { ClaimRow, LockId } from "./claims.tsx";

interface ForcedReleaseProps {
  lock: LockId;
  holder: ClaimRow;
  onClose(): void;
}

export function ForcedRelease({ lock: { namespace, kind, key }, holder, onClose }: ForcedReleaseProps): VNode {
  const [isTold, setTold] = useState(holder.stop_cause !== undefined);
  const submit = async ({ now, reason }: Record<string, string>): Promise<void> => {
    // Pass the fence, so that a holder who got the lock while the dialog was open is not broken.
    const { fencing_token, project } = holder;
    const target = kind === "path" ? { path: key, project } : { key };
    const { broken, awaited } = await call("lock_break", {
      namespace,
      ...target,
      fencing_token,
      now: Boolean(now),
      reason,
      owner: "dashboard",
    });
    if (broken === 0) throw new Error("that lease has ended meanwhile, so nothing was released");
    if (!awaited) return;
    setTold(true);
    throw new Error(
      "the holder was told to stop, and has not confirmed yet; the lock passes on when it does, or when its lease runs out",
    );
  };
  return (
    <FormDialog title="Force a release?" action="Force release" dangerous submit={submit} onClose={onClose}>
      <p>
        This takes <bdi class="name">{key}</bdi> from <bdi class="owner">{holder.owner}</bdi> and passes it to the next
        in line.
      </p>
      <p class="quiet">
        The holder's staged changes are discarded. If it listens, as <code>latchd run</code> does, it is stopped first.
        Any other learns of this only at its next renewal, so be sure that it is gone.
      </p>
      <Field name="reason" label="Reason">
        Told to the holder, and kept in the event log.
      </Field>
      {isTold && (
        <Option name="now" label="Do not wait for it to stop">
          The next holder may start while this one is still at work.
        </Option>
      )}
    </FormDialog>
  );
}
