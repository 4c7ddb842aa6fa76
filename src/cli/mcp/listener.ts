import { pause } from "../../client/clock.ts";
import type { RpcMessage } from "../../protocol/json-rpc.ts";
import type { Upstream } from "./upstream.ts";

const shortestPauseMs = 50;
const longestPauseMs = 1000;

/** Keeps the MCP session's notification stream open, and subscribes again after a restart of the server. */
export class NotificationListener {
  /** The subscribe and unsubscribe calls to replay on a new MCP session, by queue. */
  private readonly changes = new Map<string, RpcMessage>();
  private readonly stopping = new AbortController();
  /** The agent bus queue, which an MCP session is subscribed to from the start. */
  private busKey: string | undefined;
  private isStarted = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly deliver: (notification: RpcMessage) => void,
  ) {}

  /** Records a subscription change. It is called with every reply to a tool call. */
  note(request: RpcMessage, reply: RpcMessage | undefined): void {
    const { namespace, queue, subscribed, unsubscribed } = (reply?.result?.structuredContent ?? {}) as Record<
      string,
      unknown
    >;
    const key = `${namespace}/${queue}`;
    if (!this.changes.has(key) && (subscribed === false || unsubscribed)) this.busKey = key;
    if (unsubscribed && key !== this.busKey) this.changes.delete(key);
    // An explicit subscription to the bus is replayed too, since it changes the form of the bus's events.
    else if (unsubscribed || subscribed !== undefined) this.changes.set(key, request);
  }

  start(): void {
    if (!this.isStarted) void this.listen();
    this.isStarted = true;
  }

  stop(): void {
    this.stopping.abort();
  }

  private async listen(): Promise<void> {
    const { signal } = this.stopping;
    for (let pauseMs = shortestPauseMs; !signal.aborted; pauseMs = Math.min(2 * pauseMs, longestPauseMs)) {
      try {
        const notifications = await this.upstream.listen(signal);
        pauseMs = shortestPauseMs;
        for (const change of [...this.changes.values()])
          await this.upstream.send(() => change, { isRepeatable: true, retryMs: 0, signal });
        for await (const notification of notifications) this.deliver(notification);
      } catch {
        // The client's next call reports the failure; listening alone starts no server.
      }
      await pause(pauseMs, signal).catch(() => {});
    }
  }
}
