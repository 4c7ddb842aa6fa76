import { clientLimits } from "../protocol/client-limits.ts";
import { isError, LatchdError } from "../protocol/errors.ts";
import { attributeStop, type StopAttribution } from "../protocol/stop-notices.ts";
import type { OperationCaller } from "./calls.ts";
import { pause } from "./clock.ts";
import { ServerTooOld } from "./replies.ts";

/**
 * The delay before the first `lease_watch`, so that short work makes no such call. The server keeps an earlier notice.
 */
const firstWatchMs = 100;
/** Less than the minute after which proxies commonly cut an idle request. */
const watchSeconds = 50;
/** The least time between two `lease_watch` calls. Far less than the server gives a listener to reconnect. */
const watchSpacingMs = 250;

/** The number of open `lease_watch` calls of each client. */
const watchCounts = new WeakMap<OperationCaller, number>();

const explanations = new Map([
  ["broken", "the lease was broken"],
  ["cancelled", "the job was cancelled"],
  ["preempted", "the lease was preempted"],
  ["session_ended", "its session was ended"],
  ["rolled_back", "its transaction was rolled back, because another member was lost"],
  ["store_lost", "the server's files were deleted or replaced"],
]);

export interface StopNotice extends StopAttribution {
  readonly stop_cause?: string | undefined;
}

/**
 * The abort reason of a lease's `signal` after a stop notice. A newer server may give a cause that is not known here.
 */
export function stopNoticeError({ stop_cause: cause = "ended", stopped_by, stop_reason }: StopNotice): LatchdError {
  const attribution = stopped_by ? { stopped_by, stop_reason } : {};
  if (cause === "ended") {
    const detail = stopped_by ? attributeStop("the lease was broken", attribution) : "the lease was released or broken";
    return new LatchdError("lease_expired", detail, attribution);
  }
  const detail = explanations.get(cause) ?? `the server told it to stop (${cause})`;
  return new LatchdError("lease_expired", attributeStop(detail, attribution), { stop_cause: cause, ...attribution });
}

/** Sends a request that says `listens`, and again without it if the server is too old to know that argument. */
export async function asListener<Input extends { listens?: boolean | undefined }, Result>(
  input: Input,
  send: (input: Input) => Promise<Result>,
): Promise<Result> {
  try {
    return await send(input);
  } catch (error) {
    if (!(error instanceof ServerTooOld && error.argument === "listens")) throw error;
    return send({ ...input, listens: undefined });
  }
}

/**
 * Listens, across restarts and failovers, until the holder must stop, and gives the notice. Gives nothing once `signal`
 * fires, or if the server has no stop notices. `onRefusal` is called when the credential stops working.
 */
export async function awaitStopNotice(
  calls: OperationCaller,
  leaseId: string,
  signal: AbortSignal,
  onRefusal: () => void,
): Promise<StopNotice | undefined> {
  const count = (change: number): void => void watchCounts.set(calls, (watchCounts.get(calls) ?? 0) + change);
  for (let nextMs = performance.now() + firstWatchMs; ; ) {
    await pause(Math.max(0, nextMs - performance.now()), signal).catch(() => {});
    if (signal.aborted) return undefined;
    // Each watch takes a connection. A lease beyond the limit learns of a notice when its renewal is refused.
    const isFull = (watchCounts.get(calls) ?? 0) >= clientLimits.clientWatches;
    nextMs = performance.now() + watchSpacingMs * (isFull ? 20 : 1);
    if (isFull) continue;
    count(1);
    try {
      const input = { lease_id: leaseId, block_seconds: watchSeconds };
      const { result } = await calls.typed("lease_watch", input, { signal, retryMs: 0 });
      // The holder itself committed the transaction, so it need not stop; `release` reports the commit.
      if (result.stop) return result.stop_cause === "committed" ? undefined : result;
    } catch (error) {
      if (isError(error, "not_found")) return undefined;
      if (error instanceof LatchdError && (error.status === 401 || error.status === 403)) onRefusal();
    } finally {
      count(-1);
    }
  }
}
