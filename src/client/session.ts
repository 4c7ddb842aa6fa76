import { hostname } from "node:os";
import { LatchdError } from "../protocol/errors.ts";
import { acquire, type LockOptions, type LockTarget, renewIfStale } from "./acquire.ts";
import type { CallOptions, CallResult, Input, OperationCaller, Output } from "./calls.ts";
import type { Lease } from "./lease.ts";
import type { LeaseKeeper } from "./lease-keeper.ts";
import { type Message, type ReceiveOptions, receive } from "./message.ts";
import { RenewingLease } from "./renewing-lease.ts";
import { SessionRenewals } from "./session-renewals.ts";

export type SessionMessage = NonNullable<Output<"session_keepalive">["messages"]>[number];

export interface SessionOptions
  extends CallOptions,
    Pick<
      Input<"session_open">,
      "name" | "namespace" | "client" | "host" | "project" | "worktree" | "branch" | "status" | "note"
    > {
  /** How long the session outlasts this process if it dies. Default 30. */
  ttlSeconds?: number | undefined;
  /** Called with each message, at the renewal that finds it. Without it, messages stay unread. */
  onMessage?: ((message: SessionMessage) => void) | undefined;
}

type SessionChanges = Pick<Input<"session_keepalive">, "status" | "note" | "branch">;
type Keepalive = (changes: SessionChanges, options?: CallOptions) => Promise<CallResult<unknown>>;

/** Makes the keepalive call of one session, which passes on each message once and reports it as read at the next. */
function keepaliveOf(calls: OperationCaller, session_id: string, onMessage: SessionOptions["onMessage"]): Keepalive {
  let read_through: number | undefined;
  return async (changes, options) => {
    const reply = await calls.typed("session_keepalive", { session_id, ...changes, read_through }, options);
    for (const message of reply.result.messages ?? []) {
      if (!onMessage || message.id <= (read_through ?? 0)) continue;
      read_through = message.id;
      // Apart from the renewal, which must not fail when the callback throws.
      queueMicrotask(() => onMessage(message));
    }
    return reply;
  };
}

/** An open session. It renews itself until it is closed or lost, and what was taken through it ends with it. */
export class ClientSession extends RenewingLease {
  /** The `session_id` for operations. A secret. */
  readonly id: string;
  /** Unique in the namespace, so it may differ from the one asked for. */
  readonly name: string;
  readonly namespace: string;
  private readonly members = new Set<LeaseKeeper>();

  constructor(
    private readonly calls: OperationCaller,
    opened: Output<"session_open">,
    sentAtMs: number,
    private readonly keepalive: Keepalive,
  ) {
    const ttlMs = opened.ttl_seconds * 1000;
    const renew = (options: CallOptions): Promise<CallResult<unknown>> =>
      SessionRenewals.of(calls).renew(opened.session_id, options, () => keepalive({}, options));
    super({ servers: calls.servers, ttlMs, sentAtMs, renew });
    this.id = opened.session_id;
    this.name = opened.name;
    this.namespace = opened.namespace;
    this.signal.addEventListener("abort", () => this.loseMembers(this.signal.reason));
  }

  /** As `Client.lock`. The lease is shown under the session's name, and its `signal` fires when the session ends. */
  async lock(target: LockTarget, options: LockOptions = {}): Promise<Lease> {
    return this.adopt(await acquire(this.calls, target, { namespace: this.namespace, ...options, sessionId: this.id }));
  }

  /** As `Client.receive`. The message is handed back when the session ends, and its `signal` fires. */
  async receive(queue: string, options: ReceiveOptions = {}): Promise<Message | undefined> {
    const message = await receive(this.calls, queue, { namespace: this.namespace, ...options, sessionId: this.id });
    return message && this.adopt(message);
  }

  /** Changes what others see of the session. An empty `note` clears it. */
  async update(changes: SessionChanges, options?: CallOptions): Promise<void> {
    await this.keepalive(changes, options);
  }

  /** Leaves a message for another session, stamped with this one's name. */
  async tell(to: string, text: string, options?: CallOptions): Promise<void> {
    await this.calls.typed("session_tell", { to, text, namespace: this.namespace, session_id: this.id }, options);
  }

  /** Frees all that the session holds. What is still staged is discarded, so release first what should commit. */
  async close(options?: CallOptions): Promise<void> {
    const wasActive = this.keeper.isActive;
    this.keeper.stopRenewing();
    this.loseMembers(new LatchdError("session_expired", "the session was closed"));
    const closing = this.calls.typed(
      "session_close",
      { session_id: this.id },
      wasActive ? options : { retryMs: 0, signal: AbortSignal.timeout(1000) },
    );
    // A session that was lost expires anyway.
    await (wasActive ? closing : closing.catch(() => {}));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private adopt<Held extends RenewingLease>(held: Held): Held {
    for (const keeper of this.members) if (!keeper.isActive) this.members.delete(keeper);
    this.members.add(RenewingLease.keeperOf(held));
    if (!this.keeper.isActive)
      this.loseMembers(this.signal.reason ?? new LatchdError("session_expired", "the session was closed"));
    return held;
  }

  private loseMembers(reason: LatchdError): void {
    for (const keeper of this.members) if (keeper.isActive) keeper.lose(reason);
    this.members.clear();
  }
}

export async function openSession(calls: OperationCaller, options: SessionOptions): Promise<ClientSession> {
  const { ttlSeconds, onMessage, signal, retryMs, ...described } = options;
  const input = { host: hostname(), ...described, ttl_seconds: ttlSeconds && Math.ceil(ttlSeconds) };
  const { result, sentAtMs } = await calls.typed("session_open", input, { signal, retryMs });
  const keepalive = keepaliveOf(calls, result.session_id, onMessage);
  const sinceMs = await renewIfStale(result.ttl_seconds * 1000, sentAtMs, () => keepalive({}, { signal, retryMs }));
  return new ClientSession(calls, result, sinceMs, keepalive);
}
