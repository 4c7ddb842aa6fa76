// The dialogs by which a manager steers a line.
import type { VNode } from "preact";
import { parseDuration } from "../../../lib/duration.ts";
import { Field, FormDialog } from "../parts/form.tsx";
import { call } from "../server.ts";
import { viewer } from "../session.ts";
import { type ClaimRow, type LockId, targetOf } from "./claims.tsx";

function priorityOf(text: string): number {
  if (!/^-?\d+$/.test(text)) throw new Error("a priority is a whole number from -100 to 100");
  return Number(text);
}

/** Without `lock`, it asks for the key, which need not be in use. */
export function PauseDialog({ lock, onClose }: { lock?: LockId; onClose(): void }): VNode {
  const submit = async (fields: Record<string, string>): Promise<void> => {
    const { key = lock?.key ?? "", namespace = lock?.namespace, reason = "" } = fields;
    const [duration, below] = [fields.duration?.trim(), fields.below?.trim()];
    await call("lock_pause", {
      namespace,
      key,
      reason,
      for_seconds: duration ? Math.ceil(parseDuration(duration) / 1000) : undefined,
      below: below ? priorityOf(below) : undefined,
      owner: "dashboard",
    });
  };
  return (
    <FormDialog title="Pause a key" action="Pause" submit={submit} onClose={onClose}>
      <p>
        The holder finishes, and nobody new gets {lock ? <bdi class="name">{lock.key}</bdi> : "the key"}. Waiters keep
        their places.
      </p>
      {!lock && <Field name="key" label="Key" required />}
      {!lock && <Field name="namespace" label="Namespace" placeholder={viewer.value?.default_namespace} />}
      <Field name="reason" label="Reason" required>
        Shown to whoever waits.
      </Field>
      <Field name="duration" label="For how long" placeholder="until it is resumed">
        Such as 30m or 2h.
      </Field>
      <Field name="below" label="Only priorities below" placeholder="all of them" />
    </FormDialog>
  );
}

interface CancelProps {
  lock: LockId;
  waiter: ClaimRow;
  /** How many waiters have this one's label. All of them go. */
  namesakes: number;
  onClose(): void;
}

export function CancelDialog({ lock, waiter, namesakes, onClose }: CancelProps): VNode {
  const submit = async ({ reason }: Record<string, string>): Promise<void> => {
    const { cancelled } = await call("lock_cancel", { ...targetOf(lock, waiter), owner: waiter.owner, reason });
    if (cancelled === 0) throw new Error("it is no longer in line, so nothing was cancelled");
  };
  return (
    <FormDialog title="Cancel this wait?" action="Cancel the wait" dangerous submit={submit} onClose={onClose}>
      <p>
        This takes {namesakes > 1 && `all ${namesakes} waiters named `}
        <bdi class="owner">{waiter.owner}</bdi> out of the line for <bdi class="name">{lock.key}</bdi>.
      </p>
      <Field name="reason" label="Reason">
        Told to the waiter, and kept in the event log.
      </Field>
    </FormDialog>
  );
}
