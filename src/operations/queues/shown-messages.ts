import Type from "typebox";
import { messageIdOf, type QueueName } from "../../engine/queues/records.ts";
import type { StoredMessage } from "../../engine/queues/stored-message.ts";
import { omitEmpty } from "../compat/fields.ts";
import type { Call } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { type PayloadMode, presentPayload } from "../transfers/payloads.ts";
import { unixSecondsOf } from "./naming.ts";

/** The output fields that describe a message, shared by deliveries and dead letters. */
export const messageMembers = {
  correlation_id: omitEmpty(Type.String()),
  sender: omitEmpty(Type.String({ description: "The verified principal that enqueued it, such as agent:planner." })),
  enqueued_at_unix: omitEmpty(Type.Integer()),
  content_type: omitEmpty(Type.String()),
  payload_bytes: omitEmpty(Type.Integer()),
  payload_download_url: omitEmpty(Type.String({ description: "Works once, with no credential." })),
  payload_download_method: omitEmpty(Type.String()),
  payload_download_expires_at_unix: omitEmpty(Type.Integer()),
};

/** The fields that hold the sender's own data. They go last in an output, after the server's fields. */
export const messageContents = {
  attributes: omitEmpty(Type.Unsafe<object>({ type: "object", description: "As the sender gave them, unverified." })),
  payload_base64: omitEmpty(Type.String({ description: "For a payload that is not UTF-8." })),
  payload_text: omitEmpty(Type.String()),
};

export interface ShownMessage {
  readonly message_id: string;
  readonly correlation_id: string;
  readonly sender: string;
  readonly enqueued_at_unix: number;
  readonly content_type: string;
  readonly payload_bytes: number;
  readonly payload_mode: string;
  readonly payload_download_url: string | undefined;
  readonly payload_download_method: string | undefined;
  readonly payload_download_expires_at_unix: number | undefined;
  readonly attributes: object | undefined;
  readonly payload_base64: string | undefined;
  readonly payload_text: string | undefined;
}

export async function showMessage(
  { id, record, envelope, payload }: StoredMessage,
  queue: QueueName,
  mode: PayloadMode | undefined,
  call: Call<QueueServices>,
): Promise<ShownMessage> {
  const messageId = messageIdOf(id);
  const headers = {
    "X-Lockd-Queue": queue.name,
    "X-Lockd-Namespace": queue.namespace,
    "X-Lockd-Queue-Message": messageId,
  };
  const downloadHeaders = { contentType: envelope.contentType, fileName: messageId, headers };
  const shown = await presentPayload(payload, payload.bytes === 0 ? "none" : mode, downloadHeaders, call);
  return {
    message_id: messageId,
    correlation_id: record.correlationId,
    sender: envelope.sender,
    enqueued_at_unix: unixSecondsOf(envelope.enqueuedAtMs),
    content_type: envelope.contentType,
    payload_bytes: payload.bytes,
    payload_mode: shown.payload_mode,
    payload_download_url: shown.download_url,
    payload_download_method: shown.download_method,
    payload_download_expires_at_unix: shown.download_expires_at_unix,
    attributes: envelope.attributes,
    payload_base64: shown.payload_base64,
    payload_text: shown.payload_text,
  };
}
