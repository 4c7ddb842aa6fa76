import Type from "typebox";
import { allow, requireRight } from "../../access/policy.ts";
import { fields, members, optional, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const leaseWatch = defineOperation({
  name: "lease_watch",
  description:
    "Wait, while you hold a lock or a message, to be told that you must stop. On stop:true end the work, then " +
    "confirm with lock_release or queue_defer, which passes it on. On stop:false call again.",
  access: allow.writer,
  effect: "reads",
  input: members({ lease_id: text("From lock_acquire or queue_dequeue."), block_seconds: fields.block_seconds }),
  output: members({
    stop: Type.Boolean(),
    stop_cause: optional(
      Type.String({ description: "broken, or ended when it is over for another reason. More may be added." }),
    ),
  }),
  async run({ lease_id, block_seconds }, call) {
    const { leases, queues, stops } = call.services;
    const held = leases.find(lease_id) ?? queues.deliveries.find(lease_id);
    if (held) {
      requireRight(call.principal, "write", held.namespace);
      await stops.watch(held, waitMsOf(block_seconds, call), call.signal);
    }
    const cause = held?.stop.cause ?? (held?.isLive() ? undefined : "ended");
    return { stop: cause !== undefined, stop_cause: cause };
  },
});
