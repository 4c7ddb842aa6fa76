import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { fields, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { nameQueue, queueMembers, queueOf } from "./naming.ts";

export const queuePurge = defineOperation({
  name: "queue_purge",
  group: "queues",
  description:
    "Delete a queue's ready, delayed and blocked messages for good. Those in flight, and dead letters, stay.",
  access: allow.write,
  effect: "destroys",
  input: strictObject({ queue: text("The queue to empty."), namespace: fields.namespace }),
  output: strictObject({ ...queueMembers, purged: Type.Integer() }),
  async run(input, call) {
    const queue = queueOf(input, call);
    return { ...nameQueue(queue), purged: await call.services.queues.purge(queue, call.principal.id) };
  },
});
