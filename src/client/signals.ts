import { isError } from "../protocol/errors.ts";
import { readEvents } from "../protocol/server-sent-events.ts";
import type { CallOptions } from "./calls.ts";
import { pause } from "./clock.ts";
import { resultOf } from "./replies.ts";
import type { Servers } from "./servers.ts";
import { download } from "./transfers.ts";

export interface Signal {
  readonly channel: string;
  readonly payload: string;
}

export interface SubscribeOptions extends CallOptions {
  /** Each signal goes to only one member of a group. */
  group?: string | undefined;
  /** Called each time the subscription is in place. Signals sent between two calls may have been missed. */
  onSubscribe?: (() => void) | undefined;
}

const reconnectMs = 100;

/** Gives the number of listeners that it reached. */
export async function publish(servers: Servers, { channel, payload }: Signal, options: CallOptions): Promise<number> {
  const path = `/v1/signals/${encodeURIComponent(channel)}`;
  const request = { method: "POST", path, headers: {}, body: JSON.stringify({ payload }) };
  const { delivered } = await servers.run({ ...options, isRepeatable: false, request: () => request, read: resultOf });
  return Number(delivered);
}

/** Subscribes again whenever the stream ends, until `signal` fires or the server stays away. */
export async function* subscribe(
  servers: Servers,
  pattern: string,
  options: SubscribeOptions,
): AsyncGenerator<Signal, void> {
  const { group, onSubscribe, signal, retryMs } = options;
  const path = `/v1/signals?${new URLSearchParams(group ? { pattern, group } : { pattern })}`;
  try {
    for (;;) {
      const chunks = await download(servers, path, { signal, retryMs });
      onSubscribe?.();
      try {
        yield* readEvents<Signal>(chunks);
      } catch (error) {
        if (!isError(error, "unavailable")) throw error;
      }
      await pause(reconnectMs, signal);
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
}
