import { pause } from "../../client/clock.ts";
import type { RpcMessage } from "../../protocol/json-rpc.ts";
import type { Upstream } from "./upstream.ts";

const shortestPauseMs = 50;
const longestPauseMs = 1000;

/** Keeps the session's notifications coming. A restarted server has forgotten its subscriptions, so they are made again. */
export class NotificationListener {
  /** The calls that lead from a new session's subscriptions to this one's, by queue. */
  private readonly changes = new Map<string, RpcMessage>();
  private readonly ending = new AbortController();
  /** The queue that the session turned out to have without asking. */
  private busKey: string | undefined;
  private isStarted = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly deliver: (notification: RpcMessage) => void,
  ) {}

  /** Told of every reply to a tool call. */
  note(request: RpcMessage, reply: RpcMessage | undefined): void {
    const { namespace, queue, subscribed, unsubscribed } = (reply?.result?.structuredContent ?? {}) as Record<
      string,
      unknown
    >;
    const key = `${namespace}/${queue}`;
    if (!this.changes.has(key) && (subscribed === false || unsubscribed)) this.busKey = key;
    if (unsubscribed && key !== this.busKey) this.changes.delete(key);
    // Asking for the bus changes the form of its events, though the session has it already.
    else if (unsubscribed || subscribed !== undefined) this.changes.set(key, request);
  }

  start(): void {
    if (!this.isStarted) void this.listen();
    this.isStarted = true;
  }

  stop(): void {
    this.ending.abort();
  }

  private async listen(): Promise<void> {
    const { signal } = this.ending;
    for (let pauseMs = shortestPauseMs; !signal.aborted; pauseMs = Math.min(2 * pauseMs, longestPauseMs)) {
      try {
        const notifications = await this.upstream.listen(signal);
        pauseMs = shortestPauseMs;
        for (const change of [...this.changes.values()])
          await this.upstream.send(() => change, { isRepeatable: true, retryMs: 0, signal });
        for await (const notification of notifications) this.deliver(notification);
      } catch {
        // The client's next call tells it what is wrong; listening alone starts no server.
      }
      await pause(pauseMs, signal).catch(() => {});
    }
  }
}
