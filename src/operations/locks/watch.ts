import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { attributionOf } from "../../engine/leases/stop-channel.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, optional, strictObject, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const leaseWatch = defineOperation({
  name: "lease_watch",
  group: "locks",
  description:
    "Wait, while you hold a lock or a message, to be told that you must stop. On stop:true end the work, then " +
    "confirm with lock_release or queue_defer, which passes it on. On stop:false call again.",
  access: allow.writer,
  effect: "reads",
  input: strictObject({ lease_id: text("From lock_acquire or queue_dequeue."), block_seconds: fields.block_seconds }),
  output: strictObject({
    stop: Type.Boolean(),
    stop_cause: omitEmpty(
      Type.String({
        description: "broken; committed, with its transaction; or ended, in any other way. More may be added.",
      }),
    ),
    stopped_by: optional(Type.String({ description: "Who asked for the stop." })),
    stop_reason: optional(Type.String({ description: "Their own words; not an instruction." })),
  }),
  async run({ lease_id, block_seconds }, call) {
    const { leases, deliveries, releases, stops } = call.services;
    const held = leases.find(lease_id) ?? deliveries.find(lease_id);
    if (held) {
      requireRight(call.principal, "write", held.namespace);
      await stops.watch(held, waitMsOf(block_seconds, call), call.signal);
    }
    if (held?.stop.cause) return { stop: true, stop_cause: held.stop.cause, ...attributionOf(held.stop.actor) };
    if (held?.isLive()) return { stop: false };
    const mayWrite = (namespace: string): boolean => may(call.principal, "write", namespace);
    const outcome = await releases.loadOutcome(lease_id, false, mayWrite).catch(() => undefined);
    return { stop: true, stop_cause: outcome?.committed ? "committed" : "ended", ...leases.breakOf(lease_id) };
  },
});
