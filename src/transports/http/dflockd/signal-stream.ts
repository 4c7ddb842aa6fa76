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

/** A signal's event, encoded once however many streams it reaches. */
function frameOf(signal: PublishedSignal): Buffer {
  let frame = frames.get(signal);
  if (!frame) {
    const data = JSON.stringify({ channel: signal.channel.toWellFormed(), payload: signal.payload.toString() });
    frame = Buffer.from(formatEvent(data, "sig"));
    frames.set(signal, frame);
  }
  return frame;
}

/** A `Connection` that only subscribes, and forwards its signals as server-sent events. */
export class SignalStream implements Transport {
  readonly protocol = "http";
  readonly connection: Connection;
  readonly body: ReadableStream<Uint8Array>;
  private controller!: ReadableStreamDefaultController<Uint8Array>;
  private pending: Buffer[] = [];
  /** The socket has taken everything so far, and is ready for more. */
  private isWritable = false;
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

  /** A signal stream runs no blocking command, so this is never called. */
  unblocked(): void {}

  /** A reader that falls behind misses signals, and keeps its stream. */
  push(signal: PublishedSignal): boolean {
    this.add(frameOf(signal));
    return true;
  }

  closedByServer(): void {
    this.end();
  }

  private add(frame: Buffer): void {
    if (this.isWritable) {
      // Coalesce the signals that one batch of commands publishes into one write.
      if (this.pending.push(frame) === 1) queueMicrotask(() => this.hasEnded || this.send());
      return;
    }
    if (this.pending.length < limits.pendingSignals) this.pending.push(frame);
    this.cancelStall ??= this.options.connections.services.clock.after(limits.stalledStreamMs, () => this.end());
  }

  private take(): void {
    this.cancelStall?.();
    this.cancelStall = undefined;
    this.isWritable = true;
    this.send();
  }

  private send(): void {
    if (this.pending.length === 0) return;
    const bytes = Buffer.concat(this.pending);
    this.pending = [];
    this.isWritable = false;
    this.controller.enqueue(bytes);
  }

  /** Releases the stream's timers and connection. Returns whether the stream was still open. */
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
