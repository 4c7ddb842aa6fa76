import Type, { type Static } from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { JobReport } from "../../engine/queues/following.ts";
import { isMessageId, messageIdOf, type QueueName } from "../../engine/queues/records.ts";
import { jobStates } from "../../engine/queues/states.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { choice, fields, flag, integer, optional, strictObject, text, waitMsOf } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { payloadMembers, presentPayload } from "../transfers/payloads.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";

const stateMember = Type.String({ description: `One of ${jobStates.join(", ")}.` });

const job = strictObject({
  message_id: Type.String(),
  state: stateMember,
  attempts: Type.Integer({ description: "Deliveries so far." }),
  failure_attempts: Type.Integer(),
  max_attempts: Type.Integer(),
  priority: optional(Type.Integer()),
  group: optional(Type.String()),
  sender: optional(Type.String()),
  worker: optional(Type.String({ description: "The owner label of its latest consumer." })),
  enqueued_at_unix: optional(Type.Integer()),
  run_at_unix: optional(Type.Integer({ description: "When a delayed job becomes ready." })),
  started_at_unix: optional(Type.Integer()),
  finished_at_unix: optional(Type.Integer()),
  blocked_by: optional(Type.Array(Type.String(), { description: "The jobs that it still waits for." })),
  cancel_requested: optional(Type.Boolean({ description: "It is running, and its worker has been told to stop." })),
  cancelled_by: optional(Type.String()),
  cancel_reason: optional(Type.String()),
  progress: optional(Type.String()),
  last_failure: optional(
    strictObject({
      reason: optional(Type.String()),
      exit_status: optional(Type.Integer()),
      output: optional(Type.String({ description: "Left out of listings." })),
    }),
  ),
  result: optional(Type.String({ description: "Left out of listings." })),
  content_type: optional(Type.String()),
  payload_bytes: optional(Type.Integer()),
  ...payloadMembers,
});

/** A payload is shown to those who could get it otherwise: a dead letter's to readers, any other to consumers. */
async function showPayload(queue: QueueName, { id, state }: JobReport, mostBytes: number, call: Call<QueueServices>) {
  if (state === "done" || state === "cancelled") return undefined;
  if (state !== "dead" && !may(call.principal, "write", queue.namespace)) return undefined;
  const stored = await call.services.queues.peek(queue, id);
  if (!stored) return undefined;
  const {
    envelope: { contentType },
    payload,
  } = stored;
  const mode = payload.bytes > 0 && payload.bytes <= mostBytes ? "auto" : "none";
  const headers = { contentType, fileName: messageIdOf(id) };
  const { payload_mode: _mode, ...shown } = await presentPayload(payload, mode, headers, call);
  return { content_type: contentType, payload_bytes: payload.bytes, ...shown };
}

const secondsOf = (wallMs: number | undefined): number | undefined => wallMs && unixSecondsOf(wallMs);

function showJob(report: JobReport, isWhole: boolean): Static<typeof job> {
  const { state, cancellation, reason, exitStatus, failureOutput } = report;
  return {
    message_id: messageIdOf(report.id),
    state,
    attempts: report.attempts,
    failure_attempts: report.failures,
    max_attempts: report.maxAttempts,
    priority: report.priority,
    group: report.group,
    sender: report.sender,
    worker: report.worker,
    enqueued_at_unix: secondsOf(report.enqueuedAtMs),
    run_at_unix: report.runAtMs && Math.round(report.runAtMs / 1000),
    started_at_unix: secondsOf(report.startedAtMs),
    finished_at_unix: secondsOf(report.finishedAtMs),
    blocked_by: report.blockedBy?.map(messageIdOf),
    cancel_requested: cancellation && state === "running" ? true : undefined,
    cancelled_by: cancellation?.actor,
    cancel_reason: cancellation?.reason,
    progress: report.progress,
    last_failure:
      report.failures > 0
        ? { reason, exit_status: exitStatus, output: isWhole ? failureOutput : undefined }
        : undefined,
    result: isWhole ? report.result : undefined,
  };
}

const jobFields = { ...queueFields, message_id: text("From queue_enqueue.") };

function unknownJob({ name }: QueueName, messageId: string): LatchdError {
  return new LatchdError(
    "not_found",
    `the queue ${quoted(name)} has no job ${quoted(messageId)}: it was purged, expired, finished too long ago, or is in another queue`,
  );
}

function idOf(queue: QueueName, messageId: string): number {
  const id = Number.parseInt(messageId, 16);
  if (!isMessageId(messageId) || !Number.isSafeInteger(id)) throw unknownJob(queue, messageId);
  return id;
}

export const queueJob = defineOperation({
  name: "queue_job",
  group: "queues",
  description:
    "See what became of a message that was sent: its state, progress, result or last failure. " +
    "With block_seconds, wait until it is done, dead or cancelled.",
  access: allow.read,
  effect: "reads",
  input: strictObject({
    ...jobFields,
    block_seconds: fields.block_seconds,
    with_payload: flag("Add the payload, until the job is done or cancelled. Unless it is dead, this needs write."),
  }),
  output: strictObject({ ...queueMembers, ...job.properties }),
  async run(input, call) {
    const queue = queueOf(input, call);
    const waitMs = waitMsOf(input.block_seconds, call);
    const report = await call.services.queues.following.find(queue, idOf(queue, input.message_id), waitMs, call.signal);
    if (!report) throw unknownJob(queue, input.message_id);
    const payload = input.with_payload && (await showPayload(queue, report, Number.POSITIVE_INFINITY, call));
    return { ...nameQueue(queue), ...showJob(report, true), ...payload };
  },
});

export const queueJobs = defineOperation({
  name: "queue_jobs",
  group: "queues",
  description: "List a queue's jobs in order of sending. For one job's result, call queue_job.",
  access: allow.read,
  effect: "reads",
  input: strictObject({
    ...queueFields,
    state: optional(choice("Only jobs in this state.", jobStates)),
    limit: optional(integer("Default 100.", { minimum: 1, maximum: limits.listedJobs })),
    cursor: optional(text("From the previous page.")),
    with_payload: flag("As for queue_job, for payloads of up to 4 KiB."),
  }),
  output: strictObject({
    ...queueMembers,
    cursor: optional(Type.String({ description: "Absent on the last page." })),
    jobs: Type.Array(job),
  }),
  async run(input, call) {
    const { state, limit = 100, cursor } = input;
    const afterId = cursor ? Number.parseInt(cursor, 16) : 0;
    if (cursor && !(isMessageId(cursor) && Number.isSafeInteger(afterId)))
      throw new LatchdError("invalid_cursor", "cursor: it is not one that queue_jobs gave; start without it");
    const queue = queueOf(input, call);
    const found = await call.services.queues.following.list(queue, state, afterId, limit + 1);
    const mostBytes = Math.min(limits.listedPayloadBytes, call.services.settings.inlineMaxBytes);
    const page = await Promise.all(
      found.slice(0, limit).map(async (report) => ({
        ...showJob(report, false),
        ...(input.with_payload && (await showPayload(queue, report, mostBytes, call))),
      })),
    );
    return {
      ...nameQueue(queue),
      cursor: found.length > limit ? page.at(-1)?.message_id : undefined,
      // A job may have moved on while the page was read.
      jobs: page.filter((shown) => shown.state === (state ?? shown.state)),
    };
  },
});

export const queueCancel = defineOperation({
  name: "queue_cancel",
  group: "queues",
  description:
    "Cancel a job in any state, and the jobs that run after it. A running job's worker is told to stop, " +
    "and the job is cancelled once it has; queue_job can wait for that.",
  access: allow.write,
  effect: "destroys",
  idempotent: true,
  input: strictObject({ ...jobFields, reason: optional(text("Kept with the job.", limits.reasonCharacters)) }),
  output: strictObject({
    ...queueMembers,
    message_id: Type.String(),
    cancelled: Type.Boolean({ description: "False if it was already done." }),
    state: stateMember,
  }),
  async run(input, call) {
    const { cancelling, following } = call.services.queues;
    const { message_id, reason } = input;
    const queue = queueOf(input, call);
    const id = idOf(queue, message_id);
    const isCancelled = await cancelling.cancel(queue, id, { actor: call.principal.id, reason });
    const state = (await following.find(queue, id, 0, call.signal))?.state ?? (isCancelled ? "cancelled" : undefined);
    if (!state) throw unknownJob(queue, message_id);
    return { ...nameQueue(queue), message_id, cancelled: state !== "done", state };
  },
});
