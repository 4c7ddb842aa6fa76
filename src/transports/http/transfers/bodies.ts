import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import type { Clock } from "../../../lib/clock.ts";
import { messageOf } from "../../../lib/errors.ts";
import type { Log } from "../../../lib/log.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import type { Peer } from "../route.ts";

/** The body of a request as it arrives. Throws if the upload breaks off or stalls, or when `signal` fires. */
export async function* readChunks(request: Request, clock: Clock, signal: AbortSignal): AsyncIterable<Uint8Array> {
  const reader = request.body?.getReader();
  if (!reader) return;
  let failure: unknown;
  const giveUp = (reason: unknown): void => {
    failure ??= reason;
    reader.cancel().catch(() => {});
  };
  const onAbort = (): void => giveUp(signal.reason);
  const onSilence = (): void => giveUp(new LatchdError("timeout", "the upload fell silent; send it again"));
  signal.addEventListener("abort", onAbort);
  try {
    for (;;) {
      signal.throwIfAborted();
      const cancelTimer = clock.after(limits.uploadSilenceMs, onSilence);
      const chunk = await reader.read().catch(() => undefined);
      cancelTimer();
      if (failure) throw failure;
      if (!chunk) throw new LatchdError("bad_request", "the upload broke off; send it again");
      if (chunk.done) return;
      yield chunk.value;
    }
  } finally {
    signal.removeEventListener("abort", onAbort);
    reader.cancel().catch(() => {});
  }
}

export interface StreamedReplyOptions {
  /** Revoking its credential cuts the reply short. */
  principal: Principal;
  /** Called whenever the principal may have lost a right. False cuts the reply short. */
  isAllowed?(): boolean;
  peer: Peer;
  log: Log;
  /** Cuts the reply short. */
  signal?: AbortSignal;
  /** Called once, however the reply ends. */
  onEnd?(): void;
}

/** The body of a reply, read only as fast as the client takes it. A body that is cut short ends in an error, never cleanly. */
export function writeChunks(
  chunks: AsyncIterable<Uint8Array>,
  options: StreamedReplyOptions,
): ReadableStream<Uint8Array> {
  const { principal, isAllowed, peer, log, signal } = options;
  const source = chunks[Symbol.asyncIterator]();
  let hasEnded = false;
  let controller: ReadableStreamDefaultController<Uint8Array>;
  const end = (): void => {
    if (hasEnded) return;
    hasEnded = true;
    unregister();
    signal?.removeEventListener("abort", cut);
    void Promise.resolve(source.return?.()).then(options.onEnd, options.onEnd);
  };
  const cut = (): void => {
    end();
    controller.error();
    // A stalled reader would otherwise keep its socket, and the data that a standby has buffered for it.
    peer.cutOff?.();
  };
  const unregister = principal.revocation.register(cut, () => isAllowed?.() === false && cut());
  signal?.addEventListener("abort", cut);
  return new ReadableStream(
    {
      start(given) {
        controller = given;
      },
      async pull() {
        try {
          const { done, value } = await source.next();
          if (hasEnded) return;
          if (!done) return controller.enqueue(value);
          end();
          controller.close();
        } catch (error) {
          if (!hasEnded) log.error("a download was cut short", { cause: messageOf(error) });
          cut();
        }
      },
      cancel: end,
    },
    { highWaterMark: 0 },
  );
}
