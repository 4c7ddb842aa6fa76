import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { counted } from "../format.ts";
import { useCall } from "../live.ts";
import { Field, FormDialog, Option } from "../parts/form.tsx";
import { call } from "../server.ts";
import { type ClaimRow, type LockId, memberNamesOf, NameList, namesOf, targetOf } from "./claims.tsx";

interface ForcedReleaseProps {
  lock: LockId;
  holder: ClaimRow;
  onClose(): void;
}

export function ForcedRelease({ lock, holder, onClose }: ForcedReleaseProps): VNode {
  // With the fence, a holder who got the lock while the dialog was open is not broken.
  const lease = { ...targetOf(lock, holder), fencing_token: holder.fencing_token };
  // A listing shows only the first names of a large lease.
  const whole = useCall("lock_status", lease).result?.locks.flatMap(({ holders }) => holders)[0] ?? holder;
  const names = [...namesOf(whole).filter((name) => name !== whole.pool), ...memberNamesOf(whole)];
  const [isTold, setTold] = useState(holder.stop_cause !== undefined);
  const submit = async ({ now, reason }: Record<string, string>): Promise<void> => {
    const { broken, awaited } = await call("lock_break", {
      ...lease,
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
        This takes the whole lease from <bdi class="owner">{holder.owner}</bdi>, who loses{" "}
        {counted(names.length + (whole.unlisted_names ?? 0), whole.paths ? "path" : whole.pool ? "item" : "key")}
        {whole.project && <bdi> in {whole.project}</bdi>}
        {whole.paths && ", with everything below"}:
      </p>
      <NameList names={names} unlisted={whole.unlisted_names} />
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
