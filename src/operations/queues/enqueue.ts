import Type, { type Static } from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { NewMessage } from "../../engine/queues/enqueuing.ts";
import { messageIdOf } from "../../engine/queues/records.ts";
import { type NewContent, writeWith } from "../../engine/state/content.ts";
import { isDeeperThan } from "../../lib/json.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, freeObject, integer, invalidArgument, optional, positiveOr, strictObject } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { contentTypeField, payloadFields, readPayload } from "../transfers/payloads.ts";
import { writeStreamOperations } from "../transfers/write-stream-operations.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";

const defaults = { contentType: "application/json", visibilitySeconds: 30, maxAttempts: 5 };

const messageFields = {
  content_type: contentTypeField(defaults.contentType),
  delay_seconds: optional(integer("Hide it this long first.", { maximum: limits.messageLifeSeconds })),
  visibility_seconds: optional(integer("Time a consumer gets. Default 30.", { maximum: limits.leaseTtlSeconds })),
  ttl_seconds: optional(
    integer("Drop it if not done by then. Default: never.", { maximum: limits.messageLifeSeconds }),
  ),
  max_attempts: optional(integer("Nacks that make it a dead letter. Default 5.", { maximum: Number.MAX_SAFE_INTEGER })),
  attributes: optional(freeObject("Yours; delivered with it.")),
  request_id: fields.request_id,
};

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

function messageOf(input: Static<typeof messageInput>, call: Call<QueueServices>): NewMessage {
  return {
    queue: queueOf(input, call),
    sender: call.principal.id,
    contentType: input.content_type ?? defaults.contentType,
    attributes: input.attributes && checkAttributes(input.attributes),
    delayMs: positiveOr(input.delay_seconds, 0) * 1000,
    ttlMs: positiveOr(input.ttl_seconds, 0) * 1000 || undefined,
    visibilityMs: positiveOr(input.visibility_seconds, defaults.visibilitySeconds) * 1000,
    maxAttempts: positiveOr(input.max_attempts, defaults.maxAttempts),
  };
}

/** The reply says nothing of the queue, since the sender to an inbox may not read it. */
async function enqueue(
  message: NewMessage,
  payload: NewContent,
  requestId: string | undefined,
  call: Call<QueueServices>,
): Promise<Static<Type.TObject<typeof queued>>> {
  const receipt = await call.services.enqueuing.enqueue(message, payload, requestId);
  return {
    ...nameQueue(message.queue),
    message_id: messageIdOf(receipt.id),
    attempts: 0,
    max_attempts: message.maxAttempts,
    not_visible_until_unix: unixSecondsOf(receipt.visibleAtMs),
    visibility_timeout_seconds: message.visibilityMs / 1000,
    payload_bytes: payload.bytes,
    correlation_id: receipt.correlationId,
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
  coreTool: { hides: ["payload_base64", "attributes"] },
  input: strictObject({ ...queueFields, ...payloadFields, ...messageFields }),
  output: strictObject(queued),
  async run(input, call) {
    const message = messageOf(input, call);
    const payload = await call.services.contents.save(readPayload(input, call, "queue_write_stream_begin"));
    return writeWith(payload, () => enqueue(message, payload, input.request_id, call));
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
  write: (upload, input, call) => enqueue(messageOf(input, call), upload, input.request_id, call),
});
