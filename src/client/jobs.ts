// Sending jobs, and following one. Working them is in worker.ts.
import { messageOf } from "../lib/errors.ts";
import { LatchdError } from "../protocol/errors.ts";
import { blockSecondsOf } from "./acquire.ts";
import {
  type CallOptions,
  type Input,
  type OperationCaller,
  type Output,
  retryDeadlineOf,
  type WaitOptions,
} from "./calls.ts";
import { inlineOrStreamed, uploadText } from "./transfers.ts";

/** What `queue_enqueue` takes for one job. */
export interface JobOptions {
  priority?: number | undefined;
  group?: string | undefined;
  dedupeKey?: string | undefined;
  replace?: boolean | undefined;
  after?: string[] | undefined;
  runAt?: Date | undefined;
  delaySeconds?: number | undefined;
  ttlSeconds?: number | undefined;
  visibilitySeconds?: number | undefined;
  maxAttempts?: number | undefined;
}

export interface SendOptions extends JobOptions, CallOptions {
  namespace?: string | undefined;
  /** Sends only if this transaction commits, such as a running job's `txnId`. */
  txnId?: string | undefined;
}

export interface SendManyOptions<Value> extends SendOptions {
  /** Options for one value, over those for all. */
  each?: ((value: Value, index: number) => JobOptions) | undefined;
}

export interface FollowJobOptions extends WaitOptions {
  /** How long to wait for the job's end. By default it does not wait. It may be `Infinity`. */
  waitSeconds?: number | undefined;
  namespace?: string | undefined;
}

/** The answer of `queue_job`, with `result` also parsed as `value` if it is JSON. */
export type JobStatus<Value = unknown> = Output<"queue_job"> & { value?: Value };

/** The server's limit on the items of a batch. */
export const batchItems = 1000;
/** The text in one request. Even when escaped, it stays under the server's limit on a body. */
export const batchCharacters = 256 * 1024;

export function jsonTextOf(value: unknown, what: string): string {
  try {
    const text = JSON.stringify(value);
    if (text !== undefined) return text;
    throw new Error(`it is ${typeof value}`);
  } catch (error) {
    throw new LatchdError("invalid_argument", `${what} cannot be sent as JSON (${messageOf(error)})`);
  }
}

/** Text that is not JSON stays text. */
export function parseOrKeep(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function inputOf(options: JobOptions): Input<"queue_write_stream_begin"> {
  const { runAt, delaySeconds, ttlSeconds, visibilitySeconds } = options;
  if (runAt && Number.isNaN(Number(runAt))) throw new LatchdError("invalid_argument", "runAt: it is not a valid date");
  return {
    priority: options.priority,
    group: options.group,
    dedupe_key: options.dedupeKey,
    replace: options.replace,
    after: options.after,
    run_at_unix: runAt && Math.ceil(Number(runAt) / 1000),
    delay_seconds: delaySeconds && Math.ceil(delaySeconds),
    ttl_seconds: ttlSeconds && Math.ceil(ttlSeconds),
    visibility_seconds: visibilitySeconds && Math.ceil(visibilitySeconds),
    max_attempts: options.maxAttempts,
  };
}

async function sendText(calls: OperationCaller, queue: string, text: string, options: SendOptions): Promise<string> {
  const { namespace, txnId, signal, retryMs } = options;
  const request = { signal, retryMs };
  const input = { ...inputOf(options), queue, namespace, txn_id: txnId };
  const { result } = await inlineOrStreamed<{ result: { message_id: string } }>(
    text.length <= batchCharacters,
    () => calls.typed("queue_enqueue", { ...input, payload_text: text }, request),
    async () => {
      const { result: stream } = await calls.typed("queue_write_stream_begin", input, request);
      return calls.typed("queue_write_stream_commit", await uploadText(calls.servers, stream, text, request), request);
    },
  );
  return result.message_id;
}

export async function sendJob(
  calls: OperationCaller,
  queue: string,
  value: unknown,
  options: SendOptions,
): Promise<string> {
  return sendText(calls, queue, jsonTextOf(value, "the job"), options);
}

/** Batches go one at a time, which keeps their order. A failure has the ids of those before it as `members.sent`. */
export async function sendJobs<Value>(
  calls: OperationCaller,
  queue: string,
  values: Iterable<Value>,
  options: SendManyOptions<Value>,
): Promise<string[]> {
  const { namespace, txnId, signal, retryMs, each } = options;
  const all = Array.from(values);
  const texts = all.map((value, index) => jsonTextOf(value, `value ${index}`));
  const optionsAt = (index: number): SendOptions => ({ ...options, ...each?.(all[index] as Value, index) });
  const shared = JSON.parse(JSON.stringify(inputOf(options)));
  const ids: string[] = [];
  try {
    while (ids.length < texts.length) {
      const messages: Input<"queue_enqueue_batch">["messages"][number][] = [];
      for (let at = ids.length, room = batchCharacters; at < texts.length && messages.length < batchItems; at++) {
        const payload_text = texts[at] as string;
        room -= payload_text.length;
        if (room < 0) break;
        messages.push({ payload_text, ...(each ? inputOf(optionsAt(at)) : shared) });
      }
      const input = { queue, namespace, txn_id: txnId, messages };
      if (messages.length === 0) ids.push(await sendText(calls, queue, texts[ids.length] ?? "", optionsAt(ids.length)));
      else ids.push(...(await calls.typed("queue_enqueue_batch", input, { signal, retryMs })).result.message_ids);
    }
  } catch (error) {
    if (ids.length === 0 || !(error instanceof LatchdError)) throw error;
    const detail = `${error.message}; the first ${ids.length} were sent`;
    throw new LatchdError(error.code, detail, { ...error.members, sent: ids });
  }
  return ids;
}

export async function followJob<Value>(
  calls: OperationCaller,
  queue: string,
  id: string,
  options: FollowJobOptions,
): Promise<JobStatus<Value>> {
  const { waitSeconds = 0, namespace, signal, retryMs } = options;
  const input = { queue, namespace, message_id: id, block_seconds: blockSecondsOf(waitSeconds) };
  const retryDeadline = waitSeconds > 0 ? retryDeadlineOf(calls.servers, options) : undefined;
  const { result: job } = await calls.typed("queue_job", input, { signal, retryMs, retryDeadline });
  return job.result === undefined ? job : { ...job, value: parseOrKeep(job.result) as Value };
}
