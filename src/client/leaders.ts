import { LatchdError } from "../protocol/errors.ts";
import { type OperationCaller, retryDeadlineOf, type WaitOptions } from "./calls.ts";

/** The holder of a key, with the value that it shows. */
export interface ElectedLeader {
  readonly value: string;
  readonly owner: string;
  /** The verified caller. */
  readonly principal: string;
  /** Greater than that of every earlier leader. */
  readonly fence: number;
}

export interface ObserveOptions extends Omit<WaitOptions, "waitSeconds"> {
  namespace?: string | undefined;
}

/** One long poll. A bound also limits how long a dead connection can go unnoticed. */
const pollSeconds = 30;

/** The server reads a blank input as an absent one, which would make a leader that nobody can find. */
export function requireValue(value: string): string {
  if (value?.trim()) return value;
  throw new LatchdError("invalid_argument", "value: it is empty; give what observers need, such as an address");
}

export async function* observe(
  calls: OperationCaller,
  key: string,
  { namespace, signal, retryMs, reconnectMs }: ObserveOptions,
): AsyncGenerator<ElectedLeader | undefined, void> {
  const retryDeadline = retryDeadlineOf(calls.servers, { retryMs, reconnectMs });
  for (let after_etag: string | undefined; !signal?.aborted; ) {
    const input = { key, namespace, after_etag, block_seconds: pollSeconds };
    const reply = await calls.typed("leader_get", input, { signal, retryMs, retryDeadline }).catch((error) => {
      if (!signal?.aborted) throw error;
    });
    if (!reply || reply.result.etag === after_etag) continue;
    const { etag, value, owner = "", principal = "", fencing_token: fence = 0 } = reply.result;
    after_etag = etag;
    yield value === undefined ? undefined : { value, owner, principal, fence };
  }
}
