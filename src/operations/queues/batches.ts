// What a worker does with many deliveries in one call. Sending in batches is in enqueue.ts.
import Type, { type Static } from "typebox";
import { allow, authorizeCommit, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import { fields, flag, integer, optional, ownerOf, positiveOr, strictObject, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { nameQueue, queueFields, queueMembers, queueOf } from "./naming.ts";
import { progressField, resultField } from "./settle.ts";
import { messageContents, messageMembers, showMessage } from "./shown-messages.ts";

const batchSize = { minItems: 1, maxItems: limits.batchMessages };
const deliveryName = { message_id: text("From the dequeue."), lease_id: text("From the dequeue.") };

const refusals = Type.Array(
  strictObject({
    message_id: Type.String(),
    lease_id: Type.String(),
    error: Type.String({ description: "The code that the call for this one delivery would fail with." }),
    detail: Type.String(),
    stop_cause: optional(Type.String()),
  }),
  { description: "The deliveries that were refused. The others succeeded." },
);

function showRefusals(
  deliveries: readonly { message_id: string; lease_id: string }[],
  errors: readonly (LatchdError | undefined)[],
): Static<typeof refusals> {
  return deliveries.flatMap(({ message_id, lease_id }, at) => {
    const error = errors[at];
    const stop_cause = error?.members.stop_cause as string | undefined;
    return error ? [{ message_id, lease_id, error: error.code, detail: error.message, stop_cause }] : [];
  });
}

export const queueDequeueBatch = defineOperation({
  name: "queue_dequeue_batch",
  group: "queues",
  description:
    "Take up to limit messages at once, waiting for the first if block_seconds is set. " +
    "Each is a delivery of its own: settle them with queue_ack_batch, or one by one.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    ...queueFields,
    limit: optional(integer("Default 100.", { minimum: 1, maximum: limits.batchMessages })),
    block_seconds: fields.block_seconds,
    visibility_seconds: optional(
      integer("Your time for the work. Default: the sender's choice, or 30.", { maximum: limits.leaseTtlSeconds }),
    ),
    owner: fields.owner,
    listens: flag("You will call queue_watch_batch or lease_watch."),
  }),
  output: strictObject({
    ...queueMembers,
    messages: Type.Array(
      strictObject({
        message_id: Type.String(),
        lease_id: Type.String(),
        txn_id: Type.String(),
        lease_expires_at_unix: Type.Integer(),
        visibility_timeout_seconds: Type.Integer(),
        attempts: Type.Integer(),
        max_attempts: Type.Integer(),
        failure_attempts: Type.Integer(),
        fencing_token: Type.Integer(),
        priority: optional(Type.Integer()),
        group: optional(Type.String()),
        payload_mode: Type.String(),
        ...messageMembers,
        ...messageContents,
      }),
    ),
  }),
  async run(input, call) {
    const { dequeuing, clock } = call.services;
    const queue = queueOf(input, call);
    const delivered = await dequeuing.dequeueBatch({
      queue,
      label: { owner: ownerOf(input.owner, call), principal: call.principal.id },
      limit: input.limit ?? 100,
      waitMs: waitMsOf(input.block_seconds, call),
      signal: call.signal,
      visibilityMs: positiveOr(input.visibility_seconds, 0) * 1000 || undefined,
      listens: input.listens,
      present: (stored) => showMessage(stored, queue, "auto", call),
    });
    const messages = delivered.map(([{ leaseId, record, deadlineMs }, shown]) =>
      Object.assign(shown, {
        lease_id: leaseId,
        txn_id: record.txnId,
        lease_expires_at_unix: unixSecondsAt(clock, deadlineMs),
        visibility_timeout_seconds: record.visibilityMs / 1000,
        attempts: record.message.attempts,
        max_attempts: record.message.maxAttempts,
        failure_attempts: record.message.failures,
        fencing_token: record.message.fence,
        priority: record.message.priority,
        group: record.message.group,
      }),
    );
    return { ...nameQueue(queue), messages };
  },
});

export const queueAckBatch = defineOperation({
  name: "queue_ack_batch",
  group: "queues",
  description: "Report many messages of one queue as done, in one commit. One that is refused does not stop the rest.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    ...queueFields,
    deliveries: Type.Array(strictObject({ ...deliveryName, result: resultField }), batchSize),
  }),
  output: strictObject({ acked: Type.Integer(), failed: refusals }),
  async run(input, call) {
    const { deliveries } = input;
    const items = deliveries.map((item) => ({ messageId: item.message_id, leaseId: item.lease_id, note: item.result }));
    const errors = await call.services.settling.ackAll(queueOf(input, call), items, authorizeCommit(call.principal));
    const failed = showRefusals(deliveries, errors);
    return { acked: items.length - failed.length, failed };
  },
});

export const queueExtendBatch = defineOperation({
  name: "queue_extend_batch",
  group: "queues",
  description: "Get more time for many messages of one queue. Stop the work on those that are listed as failed.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  renews: true,
  input: strictObject({
    ...queueFields,
    deliveries: Type.Array(strictObject({ ...deliveryName, progress: progressField }), batchSize),
    extend_by_seconds: optional(
      integer("From now. Default: as long as last time.", { maximum: limits.leaseTtlSeconds }),
    ),
  }),
  output: strictObject({ extended: Type.Integer(), failed: refusals }),
  async run(input, call) {
    const { deliveries } = input;
    const items = deliveries.map((item) => ({
      messageId: item.message_id,
      leaseId: item.lease_id,
      note: item.progress,
    }));
    const visibilityMs = positiveOr(input.extend_by_seconds, 0) * 1000 || undefined;
    const failed = showRefusals(
      deliveries,
      await call.services.settling.extendAll(queueOf(input, call), items, visibilityMs),
    );
    return { extended: items.length - failed.length, failed };
  },
});

export const queueWatchBatch = defineOperation({
  name: "queue_watch_batch",
  group: "queues",
  description:
    "As lease_watch, for many deliveries: wait until one of them must stop or has ended. Then call again with the rest.",
  access: allow.writer,
  effect: "reads",
  input: strictObject({
    lease_ids: Type.Array(text("From a dequeue."), batchSize),
    block_seconds: fields.block_seconds,
  }),
  output: strictObject({
    stopped: Type.Array(
      strictObject({
        lease_id: Type.String(),
        stop_cause: Type.String({ description: "cancelled; or ended, as by your own ack. More may be added." }),
      }),
    ),
  }),
  async run({ lease_ids, block_seconds }, call) {
    const { deliveries } = call.services;
    const held = lease_ids.map((leaseId) => deliveries.find(leaseId));
    const known = held.filter((delivery) => delivery !== undefined);
    for (const { namespace } of known) requireRight(call.principal, "write", namespace);
    await deliveries.watch(known, known.length < held.length ? 0 : waitMsOf(block_seconds, call), call.signal);
    call.signal.throwIfAborted();
    const stopped = lease_ids.flatMap((lease_id, at) => {
      const stop_cause = held[at]?.stopCause ?? (held[at]?.isLive() ? undefined : "ended");
      return stop_cause ? [{ lease_id, stop_cause }] : [];
    });
    return { stopped };
  },
});
