import Type, { type Static } from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { messageIdOf, type QueueName, stateKeyOf } from "../../engine/queues/records.ts";
import type { StoredMessage } from "../../engine/queues/stored-message.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { omitEmpty } from "../compat/fields.ts";
import {
  choice,
  fields,
  flag,
  integer,
  optional,
  ownerOf,
  positiveOr,
  strictObject,
  text,
  waitMsOf,
} from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { ownSession, sessionIdField } from "../sessions/fields.ts";
import { summarize, summaryField } from "../summaries.ts";
import { type PayloadMode, payloadModeField, presentPayload } from "../transfers/payloads.ts";
import { nameQueue, queueFields, queueMembers, queueOf } from "./naming.ts";
import { messageContents, messageMembers, type ShownMessage, showMessage } from "./shown-messages.ts";
import { describeDelivery, describeEmptyQueue } from "./summaries.ts";

const input = strictObject({
  ...queueFields,
  block_seconds: fields.block_seconds,
  visibility_seconds: optional(
    integer("Your time for the work. Default: the sender's choice, or 30.", { maximum: limits.leaseTtlSeconds }),
  ),
  payload_mode: payloadModeField,
  owner: fields.owner,
  txn_id: fields.txn_id,
  stateful: flag("Also lease state_key, a document that keeps your progress from one delivery to the next."),
  listens: flag(
    "You will call lease_watch, so a break of state_key, or a server that lost its files, waits for you to stop.",
  ),
  state_mode: optional(
    choice<PayloadMode>("As payload_mode, for that document. Default none.", ["auto", "inline", "stream", "none"]),
  ),
  session_id: optional(sessionIdField),
  cursor: optional(text("Ignored.")),
});

const output = strictObject({
  ...queueMembers,
  found: Type.Boolean(),
  summary: summaryField,
  payload_mode: Type.String(),
  message_id: omitEmpty(Type.String()),
  lease_id: omitEmpty(Type.String({ description: "Pass it to queue_ack, queue_nack, queue_defer or queue_extend." })),
  lease_expires_at_unix: omitEmpty(Type.Integer()),
  attempts: omitEmpty(Type.Integer({ description: "Deliveries so far, this one included." })),
  max_attempts: omitEmpty(Type.Integer()),
  failure_attempts: omitEmpty(Type.Integer({ description: "Nacks so far." })),
  fencing_token: omitEmpty(Type.Integer({ description: "Rises with each delivery of this message." })),
  priority: optional(Type.Integer()),
  group: optional(Type.String()),
  meta_etag: omitEmpty(Type.String()),
  txn_id: omitEmpty(Type.String()),
  next_cursor: omitEmpty(Type.String({ description: "Never given." })),
  not_visible_until_unix: omitEmpty(Type.Integer()),
  visibility_timeout_seconds: omitEmpty(Type.Integer()),
  ...messageMembers,
  state_key: omitEmpty(Type.String({ description: "Write it with state_update under state_lease_id." })),
  state_lease_id: omitEmpty(Type.String()),
  state_lease_expires_at_unix: omitEmpty(Type.Integer()),
  state_fencing_token: omitEmpty(Type.Integer()),
  state_etag: omitEmpty(Type.String()),
  state_version: omitEmpty(Type.Integer()),
  state_found: omitEmpty(Type.Boolean()),
  state_payload_mode: omitEmpty(Type.String()),
  state_payload_bytes: omitEmpty(Type.Integer()),
  state_download_url: omitEmpty(Type.String()),
  state_download_method: omitEmpty(Type.String()),
  state_download_expires_at_unix: omitEmpty(Type.Integer()),
  state_payload_base64: omitEmpty(Type.String()),
  state_payload_text: omitEmpty(Type.String()),
  ...messageContents,
});

type ShownState = Pick<Static<typeof output>, Extract<keyof Static<typeof output>, `state_${string}`>>;

async function showState(
  queue: QueueName,
  id: number,
  mode: PayloadMode,
  call: Call<QueueServices>,
): Promise<ShownState> {
  const key = stateKeyOf(queue, id);
  const { record, body } = await call.services.documents.read(queue.namespace, key);
  const { document } = record;
  const named = { state_key: key, state_etag: document?.etag, state_payload_mode: "none" };
  if (!document || mode === "none") return named;
  const headers = {
    "X-Lockd-Queue-State-Queue": queue.name,
    "X-Lockd-Queue-State-Message": messageIdOf(id),
    "X-Lockd-Queue-State-ETag": document.etag,
  };
  const shown = await presentPayload({ ...document, body }, mode, { contentType: "application/json", headers }, call);
  return {
    ...named,
    state_found: true,
    state_version: record.version,
    state_payload_mode: shown.payload_mode,
    state_payload_bytes: shown.payload_mode === "stream" ? undefined : document.bytes,
    state_payload_text: shown.payload_text,
    state_download_url: shown.download_url,
    state_download_method: shown.download_method,
    state_download_expires_at_unix: shown.download_expires_at_unix,
  };
}

/**
 * Builds the reply. An error caused by the message itself is returned, not thrown, so that the delivery still counts:
 * requeued at the head, that message would block the rest.
 */
async function present(
  stored: StoredMessage,
  queue: QueueName,
  { payload_mode, stateful, state_mode = "none", txn_id }: Static<typeof input>,
  call: Call<QueueServices>,
): Promise<(ShownMessage & ShownState) | LatchdError> {
  try {
    const state = stateful ? await showState(queue, stored.id, state_mode, call) : {};
    return { ...state, ...(await showMessage(stored, queue, payload_mode, call)) };
  } catch (error) {
    // In the caller's own transaction the message must be requeued anyway, or a commit would remove it unseen.
    if (!txn_id && (isError(error, "invalid_argument") || isError(error, "not_found"))) return error;
    throw error;
  }
}

export const queueDequeue = defineOperation({
  name: "queue_dequeue",
  group: "queues",
  lockd: "lockd.queue.dequeue",
  description:
    "Take the next message, waiting for one if block_seconds is set; found:false means none. " +
    "Do the work, then call queue_ack, or queue_nack if it failed. Otherwise it is delivered again after visibility_seconds.",
  access: allow.write,
  effect: "writes",
  undo: {
    operation: "queue_defer",
    fields: ["queue", "namespace", "message_id", "lease_id", "state_lease_id"],
    onlyIf: "found",
  },
  coreTool: { hides: ["txn_id", "cursor", "stateful", "state_mode", "listens", "session_id"] },
  input,
  output,
  async run(input, call) {
    const { dequeuing, directory, clock } = call.services;
    const queue = queueOf(input, call);
    const session = input.session_id ? ownSession(input.session_id, call) : undefined;
    const delivered = await dequeuing.dequeue({
      queue,
      session,
      label: { owner: session?.name ?? ownerOf(input.owner, call), principal: call.principal.id },
      waitMs: waitMsOf(input.block_seconds, call),
      signal: call.signal,
      visibilityMs: positiveOr(input.visibility_seconds, 0) * 1000 || undefined,
      txnId: input.txn_id,
      listens: input.listens,
      isStateful: input.stateful ?? false,
      present: (stored) => present(stored, queue, input, call),
    });
    if (!delivered) {
      const summary = summarize(call, () => describeEmptyQueue(directory.find(queue)));
      return { ...nameQueue(queue), found: false, summary, payload_mode: "" };
    }
    const [{ leaseId, record, stateLease, deadlineMs }, shown] = delivered;
    if (shown instanceof LatchdError) throw shown;
    const expiresAtUnix = unixSecondsAt(clock, deadlineMs);
    return {
      ...nameQueue(queue),
      ...shown,
      found: true,
      summary: summarize(call, () => describeDelivery(record)),
      lease_id: leaseId,
      lease_expires_at_unix: expiresAtUnix,
      attempts: record.message.attempts,
      max_attempts: record.message.maxAttempts,
      failure_attempts: record.message.failures,
      fencing_token: record.message.fence,
      priority: record.message.priority,
      group: record.message.group,
      meta_etag: record.etag,
      txn_id: record.txnId,
      not_visible_until_unix: expiresAtUnix,
      visibility_timeout_seconds: record.visibilityMs / 1000,
      state_lease_id: stateLease?.id,
      state_lease_expires_at_unix: stateLease && expiresAtUnix,
      state_fencing_token: stateLease?.claim.fence,
    };
  },
});
