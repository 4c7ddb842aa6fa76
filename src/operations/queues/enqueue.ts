import Type, { type Static } from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { type MessageOptions, messageDefaults, type NewMessage } from "../../engine/queues/drafts.ts";
import type { EnqueueRequest } from "../../engine/queues/enqueuing.ts";
import { isMessageId, messageIdOf } from "../../engine/queues/records.ts";
import { type NewContent, writeKeeping, writeWith } from "../../engine/state/content.ts";
import { isDeeperThan } from "../../lib/json.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { omitEmpty } from "../compat/fields.ts";
import {
  fields,
  flag,
  freeObject,
  integer,
  invalidArgument,
  optional,
  positiveOr,
  strictObject,
  text,
  txnIdField,
} from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { contentTypeField, payloadFields, readPayload } from "../transfers/payloads.ts";
import { writeStreamOperations } from "../transfers/write-stream-operations.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";

const defaults = { contentType: "application/json" };
/** The end of the year 9999. A larger time was probably given in milliseconds. */
const latestUnixSeconds = 253_402_300_799;

const optionFields = {
  content_type: contentTypeField(defaults.contentType),
  delay_seconds: optional(integer("Hide it this long first.", { maximum: limits.messageLifeSeconds })),
  visibility_seconds: optional(integer("Time a consumer gets. Default 30.", { maximum: limits.leaseTtlSeconds })),
  ttl_seconds: optional(
    integer("Drop it if not done by then. Default: never.", { maximum: limits.messageLifeSeconds }),
  ),
  max_attempts: optional(integer("Nacks that make it a dead letter. Default 5.", { maximum: Number.MAX_SAFE_INTEGER })),
  attributes: optional(freeObject("Yours; delivered with it.")),
  run_at_unix: optional(integer("Not before this time.", { minimum: 0, maximum: latestUnixSeconds })),
  priority: optional(integer("Higher goes first. Default 0.", { minimum: -100, maximum: 100 })),
  group: optional(text("Groups take turns, so that none starves the rest.", limits.labelCharacters)),
  dedupe_key: optional(text("While a job of yours with this key waits, you get its id.", limits.labelCharacters)),
  replace: flag("With dedupe_key: that job takes this payload and delay."),
  after: optional(
    Type.Array(text("A message_id."), {
      description: "Run once these jobs, in any queue of the namespace, are done.",
      maxItems: limits.jobParents,
    }),
  ),
};

const requestFields = {
  request_id: fields.request_id,
  txn_id: txnIdField("Enqueue only if this transaction, of a delivery or lease that you hold, commits."),
};
const messageFields = { ...optionFields, ...requestFields };

const messageInput = strictObject({ ...queueFields, ...messageFields });

const queued = {
  ...queueMembers,
  message_id: Type.String(),
  attempts: Type.Integer(),
  max_attempts: Type.Integer(),
  failure_attempts: omitEmpty(Type.Integer()),
  not_visible_until_unix: Type.Integer(),
  visibility_timeout_seconds: Type.Integer(),
  payload_bytes: Type.Integer(),
  correlation_id: omitEmpty(Type.String()),
  deduplicated: optional(Type.Boolean({ description: "message_id is that of a job which was already waiting." })),
};

function checkAttributes(attributes: Record<string, unknown>): Record<string, unknown> {
  const { messageAttributeDepth, messageAttributeBytes } = limits;
  if (isDeeperThan(attributes, messageAttributeDepth))
    throw invalidArgument(
      "attributes",
      `nested over ${messageAttributeDepth} levels deep; put such data in the payload`,
    );
  if (Buffer.byteLength(JSON.stringify(attributes)) > messageAttributeBytes)
    throw invalidArgument("attributes", `over ${messageAttributeBytes} bytes as JSON; put such data in the payload`);
  return attributes;
}

function parentIdOf(messageId: string): number {
  const id = Number.parseInt(messageId, 16);
  if (isMessageId(messageId) && Number.isSafeInteger(id)) return id;
  throw invalidArgument("after", "each must be a message_id that queue_enqueue gave");
}

type EnqueueTarget = Omit<EnqueueRequest, "messages">;

function destinationOf(input: Static<typeof messageInput>, call: Call<QueueServices>): EnqueueTarget {
  const { principal, namespace } = call;
  return {
    queue: queueOf(input, call),
    sender: principal.id,
    requestId: input.request_id,
    txnId: input.txn_id,
    isSendOnly: !may(principal, "write", namespace) || undefined,
  };
}

function optionsOf(
  input: Static<Type.TObject<typeof optionFields>>,
  { isSendOnly, txnId }: EnqueueTarget,
): MessageOptions {
  const { priority, group, after, dedupe_key, replace } = input;
  if (isSendOnly && (priority || group || after)) {
    const detail =
      "priority, group and after need the right to write in the namespace; you may only send, so leave them out";
    throw new LatchdError("namespace_forbidden", detail);
  }
  if (replace && !dedupe_key) throw invalidArgument("replace", "needs a dedupe_key, which names the job to replace");
  if (dedupe_key && txnId) throw invalidArgument("dedupe_key", "cannot be used with txn_id; leave one out");
  return {
    contentType: input.content_type ?? defaults.contentType,
    attributes: input.attributes && checkAttributes(input.attributes),
    delayMs: positiveOr(input.delay_seconds, 0) * 1000,
    ttlMs: positiveOr(input.ttl_seconds, 0) * 1000 || undefined,
    visibilityMs: positiveOr(input.visibility_seconds, 0) * 1000 || undefined,
    maxAttempts: positiveOr(input.max_attempts, 0) || undefined,
    runAtMs: positiveOr(input.run_at_unix, 0) * 1000 || undefined,
    priority: priority || undefined,
    group,
    dedupeKey: dedupe_key,
    replace: replace || undefined,
    after: after && [...new Set(after.map(parentIdOf))],
  };
}

function messageOf(input: Static<typeof messageInput>, call: Call<QueueServices>): [EnqueueTarget, MessageOptions] {
  const destination = destinationOf(input, call);
  return [destination, optionsOf(input, destination)];
}

/** The reply describes only the sender's own message, since the sender to an inbox may not read the queue. */
async function enqueue(
  [destination, options]: [EnqueueTarget, MessageOptions],
  payload: NewContent,
  call: Call<QueueServices>,
): Promise<Static<Type.TObject<typeof queued>>> {
  const receipt = await call.services.enqueuing.enqueueAll({ ...destination, messages: [{ options, payload }] });
  return {
    ...nameQueue(destination.queue),
    message_id: messageIdOf(receipt.id),
    attempts: 0,
    max_attempts: receipt.maxAttempts ?? options.maxAttempts ?? messageDefaults.maxAttempts,
    not_visible_until_unix: unixSecondsOf(receipt.visibleAtMs),
    visibility_timeout_seconds: (receipt.visibilityMs ?? options.visibilityMs ?? messageDefaults.visibilityMs) / 1000,
    payload_bytes: payload.bytes,
    correlation_id: receipt.correlationId,
    deduplicated: receipt.duplicates && true,
  };
}

export const queueEnqueue = defineOperation({
  name: "queue_enqueue",
  group: "queues",
  lockd: "lockd.queue.enqueue",
  description:
    "Hand over a job or a message; one consumer gets it from queue_dequeue. " +
    'To write to an agent, use the queue "inbox" in the namespace "agent.<id>".',
  access: allow.enqueue,
  effect: "writes",
  coreTool: {
    hides: [
      "payload_base64",
      "attributes",
      "run_at_unix",
      "priority",
      "group",
      "dedupe_key",
      "replace",
      "after",
      "txn_id",
    ],
  },
  input: strictObject({ ...queueFields, ...payloadFields, ...messageFields }),
  output: strictObject(queued),
  async run(input, call) {
    const message = messageOf(input, call);
    const payload = await call.services.contents.save(readPayload(input, call, "queue_write_stream_begin"));
    return writeWith(payload, () => enqueue(message, payload, call));
  },
});

export const queueEnqueueBatch = defineOperation({
  name: "queue_enqueue_batch",
  group: "queues",
  description: "Send many messages to one queue in one commit: all of them, or none. Each has queue_enqueue's options.",
  access: allow.enqueue,
  effect: "writes",
  input: strictObject({
    ...queueFields,
    ...requestFields,
    messages: Type.Array(strictObject({ ...payloadFields, ...optionFields }), {
      minItems: 1,
      maxItems: limits.batchMessages,
    }),
  }),
  output: strictObject({
    ...queueMembers,
    message_ids: Type.Array(Type.String(), { description: "In the order of messages." }),
    deduplicated: optional(Type.Array(Type.Integer(), { description: "The positions that got a waiting job's id." })),
  }),
  run(input, call) {
    const { contents, enqueuing } = call.services;
    const destination = destinationOf(input, call);
    const given = input.messages.map((message, at) => {
      try {
        return {
          options: optionsOf(message, destination),
          body: readPayload(message, call, "queue_write_stream_begin"),
        };
      } catch (error) {
        throw error instanceof LatchdError ? new LatchdError(error.code, `messages/${at}: ${error.message}`) : error;
      }
    });
    return writeKeeping(async (keep) => {
      const messages: NewMessage[] = [];
      for (const { options, body } of given) {
        const isSmall = body.length <= limits.rowBodyBytes;
        messages.push({ options, payload: isSmall ? { bytes: body.length, body } : keep(await contents.save(body)) });
      }
      const { id, offsets = [0], duplicates } = await enqueuing.enqueueAll({ ...destination, messages });
      const message_ids = offsets.map((offset) => messageIdOf(id + offset));
      return { ...nameQueue(destination.queue), message_ids, deduplicated: duplicates };
    });
  },
});

export const queueWriteStream = writeStreamOperations({
  family: "queue",
  group: "queues",
  purpose: "Start a message whose payload is too large for queue_enqueue.",
  outcome: "The message is in its queue at once.",
  access: allow.enqueue,
  input: messageInput,
  written: queued,
  maxBytes: limits.messageBytes,
  check: messageOf,
  write: (upload, input, call) => enqueue(messageOf(input, call), upload, call),
});
