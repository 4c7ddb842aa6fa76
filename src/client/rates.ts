import { isError } from "../protocol/errors.ts";
import { blockSecondsOf, defaultOwner } from "./acquire.ts";
import { type OperationCaller, type Output, retryDeadlineOf, type WaitOptions } from "./calls.ts";

export interface RateOptions extends WaitOptions {
  /** The most grants in any window. */
  limit: number;
  /** The length of the window. */
  perSeconds: number;
  /** The label that others see. By default `user@host:pid`. */
  owner?: string | undefined;
  namespace?: string | undefined;
  /** Called once, if there is no turn at once, with the place in line and the least time that it will take. */
  onWait?: ((waiting: { position: number; waitMs: number }) => void) | undefined;
}

/** Waits for a turn. For `onWait`, a first call learns how long that will take, and a second resumes its place. */
export async function acquireRate(
  calls: OperationCaller,
  key: string,
  options: RateOptions,
): Promise<Output<"rate_acquire">> {
  const { limit, perSeconds, owner = defaultOwner(), namespace, signal, retryMs, onWait } = options;
  const { waitSeconds = Number.POSITIVE_INFINITY } = options;
  const input = { key, limit, per_seconds: perSeconds, owner, namespace, request_id: crypto.randomUUID() };
  const sendOptions = { signal, retryMs, retryDeadline: retryDeadlineOf(calls.servers, options) };
  if (onWait) {
    try {
      return (await calls.typed("rate_acquire", input, sendOptions)).result;
    } catch (error) {
      if (!isError(error, "waiting") || waitSeconds <= 0) throw error;
      onWait({ position: Number(error.members.position), waitMs: Number(error.members.retry_after_ms) });
    }
  }
  const inLine = { ...input, block_seconds: blockSecondsOf(waitSeconds) };
  return (await calls.typed("rate_acquire", inLine, sendOptions)).result;
}
