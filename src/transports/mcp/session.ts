import { may } from "../../access/policy.ts";
import type { Principal } from "../../access/principal.ts";
import type { Clock } from "../../lib/clock.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import type { McpSubscriber, ProgressNotification } from "../../operations/operation.ts";
import type { RequestId } from "../../protocol/json-rpc.ts";
import { NotificationStream } from "./notification-stream.ts";
import { logNotification, progressNotification } from "./notifications.ts";

/** Ends the id of a session whose client refuses progress. The id is all of a session that outlives a restart. */
export const noProgressSuffix = "-log";

/** A client's subscriptions and the stream that carries their events. Leases and deliveries never belong to it. */
export class McpSession implements McpSubscriber {
  readonly subscriptions = new Map<string, () => void>();
  /** The calls under way, for `notifications/cancelled` to find. */
  readonly calls = new TransientMap<RequestId, AbortController>();
  usedAtMs = 0;
  /** False once the client has set a log level above that of the events. */
  wantsLogs = true;
  /** The progress tokens of the subscriptions that the client made itself. */
  private readonly asked = new Set<string>();
  /** The latest event of each subscription that no stream has taken yet. */
  private readonly unsent = new Map<string, { namespace: string; event: ProgressNotification }>();
  private stream: NotificationStream | undefined;
  private reader: Principal | undefined;
  private unregister: (() => void) | undefined;
  private lastPrincipal: Principal | undefined;
  private hasEnded = false;

  constructor(
    readonly id: string,
    /** The principal and OAuth client that own the MCP session. It stays the same when the client renews its token. */
    readonly holder: string,
    private readonly clock: Clock,
    private readonly onEnd: () => void,
  ) {}

  get isBusy(): boolean {
    return this.stream !== undefined || this.calls.size > 0;
  }

  /** Records a request. The session ends with the credential that it was last used with. */
  touch(principal: Principal): void {
    this.usedAtMs = this.clock.nowMs();
    if (principal === this.lastPrincipal) return;
    this.unregister?.();
    this.lastPrincipal = principal;
    this.unregister = principal.revocation.register(() => this.end());
  }

  noteAsked(progressToken: string): void {
    this.asked.add(progressToken);
  }

  /** This session, for a subscription that the server makes on the client's behalf. */
  asImplicitSubscriber(): McpSubscriber {
    return {
      subscriptions: this.subscriptions,
      notify: (namespace, event) => this.notify(namespace, event),
    };
  }

  notify(namespace: string, event: ProgressNotification): void {
    this.unsent.set(event.progressToken, { namespace, event });
    this.flush();
  }

  /** A new stream takes the place of the old one, whose client may be gone without having closed it. */
  listen(reader: Principal): NotificationStream {
    this.stream?.end();
    this.reader = reader;
    // The session may move on to a newer token, but the stream stays with this one.
    const unregister = reader.revocation.register(() => this.stream?.end());
    this.stream = new NotificationStream(this.clock, {
      onRoom: () => this.flush(),
      onEnd: () => {
        unregister();
        this.stream = undefined;
        this.usedAtMs = this.clock.nowMs();
      },
    });
    // A client that was not listening needs to hear of work that waits, but not that a queue is empty.
    for (const [token, { event }] of this.unsent) if (!JSON.parse(event.message).available) this.unsent.delete(token);
    return this.stream;
  }

  /** Drops the state of ended subscriptions. Called after each request, which may have unsubscribed, or subscribed too late. */
  tidy(): void {
    if (this.hasEnded) {
      for (const unsubscribe of this.subscriptions.values()) unsubscribe();
      this.subscriptions.clear();
    }
    for (const token of this.unsent.keys()) if (!this.subscriptions.has(token)) this.unsent.delete(token);
    for (const token of this.asked) if (!this.subscriptions.has(token)) this.asked.delete(token);
  }

  end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.unregister?.();
    this.stream?.end();
    this.tidy();
    this.onEnd();
  }

  private flush(): void {
    for (const [token, entry] of this.unsent) {
      if (this.stream && this.reader && !may(this.reader, "read", entry.namespace)) continue;
      // Remove it first, because a write can re-enter this method through `onRoom`.
      this.unsent.delete(token);
      const isProgress = this.asked.has(token) && !this.id.endsWith(noProgressSuffix);
      if (!isProgress && !this.wantsLogs) continue;
      if (this.stream?.send((isProgress ? progressNotification : logNotification)(entry.event))) continue;
      this.unsent.set(token, entry);
      return;
    }
  }
}
