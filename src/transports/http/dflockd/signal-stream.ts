import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import type { PublishedSignal } from "../../../engine/signals/subscriber-group.ts";
import { repeat } from "../../../lib/clock.ts";
import { formatComment, formatEvent } from "../../../protocol/server-sent-events.ts";
import type { Connection, Transport } from "../../connection/connection.ts";
import type { Connections } from "../../connection/connections.ts";
import type { Peer } from "../route.ts";

export interface SignalStreamOptions {
  principal: Principal;
  peer: Peer;
  hangUp: AbortSignal;
  connections: Connections;
  onEnd(): void;
}

const frames = new WeakMap<PublishedSignal, Buffer>();

/** Made once, however many streams a signal reaches. */
function frameOf(signal: PublishedSignal): Buffer {
  let frame = frames.get(signal);
  if (!frame) {
    const data = JSON.stringify({ channel: signal.channel.toWellFormed(), payload: signal.payload.toString() });
    frame = Buffer.from(formatEvent(data, "sig"));
    frames.set(signal, frame);
  }
  return frame;
}

/** A connection that only listens, and sends what it hears as server-sent events. */
export class SignalStream implements Transport {
  readonly transport = "http";
  readonly connection: Connection;
  readonly body: ReadableStream<Uint8Array>;
  private controller!: ReadableStreamDefaultController<Uint8Array>;
  private pending: Buffer[] = [];
  /** The socket has taken all that it was given. */
  private isWanted = false;
  private hasEnded = false;
  private cancelStall: (() => void) | undefined;
  private readonly stopPinging: () => void;
  private readonly unregister: () => void;

  constructor(private readonly options: SignalStreamOptions) {
    const { connections, principal, hangUp } = options;
    const { clock, settings } = connections.services;
    this.connection = connections.open(this, principal);
    this.body = new ReadableStream(
      {
        start: (controller) => {
          this.controller = controller;
        },
        pull: () => this.take(),
        cancel: () => void this.stop(),
      },
      { highWaterMark: 0 },
    );
    this.stopPinging = repeat(clock, settings.httpSsePingSeconds * 1000, () =>
      this.add(Buffer.from(formatComment("ping"))),
    );
    this.add(Buffer.from(formatComment("ok")));
    this.unregister = principal.revocation.register(
      () => this.end(),
      () => this.connection.mayHear(principal.defaultNamespace) || this.end(),
    );
    hangUp.addEventListener("abort", () => this.end());
  }

  end(): void {
    if (!this.stop()) return;
    this.send();
    this.controller.close();
    this.options.peer.cutOff?.();
  }

  /** It runs no command that blocks. */
  unblocked(): void {}

  /** A reader that falls behind misses signals, and keeps its stream. */
  push(signal: PublishedSignal): boolean {
    this.add(frameOf(signal));
    return true;
  }

  dismissed(): void {
    this.end();
  }

  private add(frame: Buffer): void {
    if (this.isWanted) {
      // All that one batch of commands publishes goes out together.
      if (this.pending.push(frame) === 1) queueMicrotask(() => this.hasEnded || this.send());
      return;
    }
    if (this.pending.length < limits.pendingSignals) this.pending.push(frame);
    this.cancelStall ??= this.options.connections.services.clock.after(limits.stalledStreamMs, () => this.end());
  }

  private take(): void {
    this.cancelStall?.();
    this.cancelStall = undefined;
    this.isWanted = true;
    this.send();
  }

  private send(): void {
    if (this.pending.length === 0) return;
    const bytes = Buffer.concat(this.pending);
    this.pending = [];
    this.isWanted = false;
    this.controller.enqueue(bytes);
  }

  /** Returns whether it was still open. */
  private stop(): boolean {
    if (this.hasEnded) return false;
    this.hasEnded = true;
    this.stopPinging();
    this.unregister();
    this.cancelStall?.();
    void this.connection.close();
    this.options.onEnd();
    return true;
  }
}
