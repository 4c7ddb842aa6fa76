import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { isMessageId, messageIdOf } from "../../engine/queues/records.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import { flag, integer, invalidArgument, optional, positiveOr, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";
import { messageContents, messageMembers, showMessage } from "./shown-messages.ts";

const deadLetter = strictObject({
  message_id: Type.String(),
  reason: Type.String({ description: "max_attempts_exceeded or max_deliveries_exceeded." }),
  last_error: omitEmpty(Type.String({ description: "The reason given with its last nack." })),
  dead_at_unix: Type.Integer(),
  attempts: Type.Integer(),
  failure_attempts: Type.Integer(),
  payload_mode: Type.String(),
  ...messageMembers,
  ...messageContents,
});

export const queueDeadList = defineOperation({
  name: "queue_dead_list",
  group: "queues",
  description:
    "See a queue's dead letters: the messages that failed or were delivered too often, with why. " +
    "Then call queue_dead_requeue to try again, or queue_dead_delete.",
  access: allow.read,
  effect: "reads",
  input: strictObject({
    ...queueFields,
    message_id: optional(text("Show only this one, with its payload whatever the size.")),
    limit: zeroAsAbsent(integer("Default 20.", { maximum: limits.listedDeadLetters })),
    cursor: optional(text("From the previous page.")),
  }),
  output: strictObject({
    ...queueMembers,
    total: Type.Integer({ description: "The queue's dead letters, listed or not." }),
    cursor: omitEmpty(Type.String({ description: "Absent on the last page." })),
    messages: Type.Array(deadLetter),
  }),
  run(input, call) {
    const { deadLetters, directory } = call.services;
    const { message_id, cursor } = input;
    if (cursor && !isMessageId(cursor))
      throw new LatchdError("invalid_cursor", "cursor: it is not one that queue_dead_list gave; start without it");
    return directory.open(queueOf(input, call)).retainDuring(async (queue) => {
      await queue.backlog.load();
      const { messages: found, lastId } = message_id
        ? { messages: await deadLetters.get(queue, message_id), lastId: undefined }
        : await deadLetters.list(queue, cursor ?? "", positiveOr(input.limit, 20));
      const messages = found.map(async (stored) => {
        const { death, reason, visibleAtMs, attempts, failures } = stored.record;
        const isShown = message_id || stored.payload.bytes <= limits.listedPayloadBytes;
        return {
          ...(await showMessage(stored, queue, isShown ? "auto" : "none", call)),
          reason: death as string,
          last_error: reason,
          dead_at_unix: unixSecondsOf(visibleAtMs),
          attempts,
          failure_attempts: failures,
        };
      });
      return {
        ...nameQueue(queue),
        total: queue.deadLetters,
        cursor: lastId === undefined ? undefined : messageIdOf(lastId),
        messages: await Promise.all(messages),
      };
    });
  },
});

const deadLetterSelection = strictObject({
  ...queueFields,
  message_id: optional(text("From queue_dead_list.")),
  all: flag("Every dead letter of the queue."),
});

function selectedIdOf({ message_id, all }: { message_id?: string; all?: boolean }): string | undefined {
  if (!message_id === !all) throw invalidArgument("message_id", "give either this or all:true");
  return message_id;
}

export const queueDeadRequeue = defineOperation({
  name: "queue_dead_requeue",
  group: "queues",
  description:
    "Put a dead letter, or all of them, back in its queue once the cause is mended. " +
    "It keeps its id and its state, and its attempts count from zero.",
  access: allow.write,
  effect: "writes",
  input: deadLetterSelection,
  output: strictObject({ ...queueMembers, requeued: Type.Integer() }),
  async run(input, call) {
    const queue = queueOf(input, call);
    return {
      ...nameQueue(queue),
      requeued: await call.services.deadLetters.requeue(queue, call.principal.id, selectedIdOf(input)),
    };
  },
});

export const queueDeadDelete = defineOperation({
  name: "queue_dead_delete",
  group: "queues",
  description: "Delete a dead letter, or all of a queue's, for good. Look with queue_dead_list first.",
  access: allow.write,
  effect: "destroys",
  input: deadLetterSelection,
  output: strictObject({ ...queueMembers, deleted: Type.Integer() }),
  async run(input, call) {
    const queue = queueOf(input, call);
    const deleted = await call.services.deadLetters.delete(queue, call.principal.id, selectedIdOf(input));
    await call.services.queues.cancelling.sweep();
    return { ...nameQueue(queue), deleted };
  },
});
