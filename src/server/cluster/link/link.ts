import { limits } from "../../../config/limits.ts";
import { type Clock, repeat } from "../../../lib/clock.ts";
import { messageOf } from "../../../lib/errors.ts";
import { TransientMap } from "../../../lib/transient-map.ts";
import type { ListenerPolicy } from "../../../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../../../transports/tcp/stream.ts";
import { Channel, type FrameSender, kinds, windowBytes } from "./channel.ts";
import { Envelopes, type Side } from "./envelopes.ts";
import { WriteBuffer } from "./write-buffer.ts";

/** A forwarded caller's address and listener policy. It carries no identity: the leader authenticates the caller. */
export interface ForwardedCaller {
  readonly address: string;
  readonly listener: ListenerPolicy;
  /** Absent for a caller of the line protocol. */
  readonly request?: { method: string; url: string; headers: [string, string][]; hasBody: boolean };
}

export interface LinkOptions {
  writer: StreamWriter;
  clock: Clock;
  secretKey: string;
  epoch: number;
  side: Side;
  /** On the leader: gives a new channel its handler. */
  answer?(channel: Channel, introduction: ForwardedCaller): void;
}

/** A frame's header: the channel's id, the frame's kind, and the payload's length. */
const headerBytes = 6 + 1 + 4;
const batchBytes = 2 * windowBytes;
const pingMs = limits.linkQuietMs / 4;
/** With about this many HTTP calls unanswered, the next would queue at the leader anyway, so it waits to share an envelope. */
const crowdedCalls = 16;
const gatherMs = 1;
const nothing = Buffer.alloc(0);

/**
 * The one connection over which a standby forwards all its callers to the leader. What they send in one tick of the
 * event loop travels in one envelope, and nothing is ever sent twice.
 */
export class Link implements StreamHandler, FrameSender {
  private readonly proving = Promise.withResolvers<boolean>();
  private readonly closing = Promise.withResolvers<string>();
  /** Resolves to whether the other side has proved that it holds the secret key and is in the same epoch. */
  readonly proven = this.proving.promise;
  /** Resolves with the reason when the link closes. */
  readonly closed = this.closing.promise;
  private readonly envelopes: Envelopes;
  private readonly backlog: WriteBuffer;
  private readonly channels = new TransientMap<number, Channel>();
  private lastChannelId = 0;
  private batch = nothing;
  private batchedBytes = 0;
  private isFlushDue = false;
  private heardMs: number;
  private state: "open" | "leaving" | "closed" = "open";
  private readonly stopPinging: () => void;

  constructor(private readonly options: LinkOptions) {
    this.envelopes = new Envelopes({ ...options, largestBytes: batchBytes });
    this.backlog = new WriteBuffer(options.writer);
    this.backlog.write(this.envelopes.greeting);
    this.heardMs = options.clock.nowMs();
    this.stopPinging = repeat(options.clock, pingMs, () => {
      if (this.silenceMs > limits.linkSilenceMs) this.abandon("the other server fell silent");
      else this.send(0, kinds.ping);
    });
  }

  /** Whether to forward new callers. A request sent to a frozen leader would end with an unknown outcome. */
  get isUsable(): boolean {
    return this.state === "open" && this.isHeard;
  }

  get isHeard(): boolean {
    return this.envelopes.isProven && this.silenceMs < limits.linkQuietMs;
  }

  get isIdle(): boolean {
    return this.channels.size === 0;
  }

  private get silenceMs(): number {
    return this.options.clock.nowMs() - this.heardMs;
  }

  open(introduction: ForwardedCaller): Channel {
    const id = ++this.lastChannelId;
    // The number of channels would count idle connections and long waits too.
    if (introduction.request && !this.isFlushDue && this.channels.has(id - crowdedCalls)) {
      this.isFlushDue = true;
      setTimeout(() => this.flush(), gatherMs);
    }
    this.send(id, kinds.open, JSON.stringify(introduction));
    return this.addChannel(id, introduction);
  }

  /** Asks the standby to hold new callers for the next leader. */
  announceLeaving(): void {
    this.send(0, kinds.leaving);
  }

  /** Delivers what has been sent, and severs every channel on both sides. */
  hangUp(reason: string): void {
    this.flush();
    if (this.finish(reason)) this.backlog.end();
  }

  send(channelId: number, kind: number, payload: Uint8Array | string = nothing, canWait = false): void {
    if (this.state === "closed" || !this.envelopes.isProven) return;
    if (this.batch === nothing) this.batch = Buffer.allocUnsafe(batchBytes);
    const length = typeof payload === "string" ? Buffer.byteLength(payload) : payload.length;
    if (this.batchedBytes + headerBytes + length > batchBytes) this.flush();
    if (!canWait && !this.isFlushDue) {
      this.isFlushDue = true;
      setImmediate(() => this.flush());
    }
    const { batch, batchedBytes: at } = this;
    batch.writeUIntBE(channelId, at, 6);
    batch.writeUInt8(kind, at + 6);
    batch.writeUInt32BE(length, at + 7);
    if (typeof payload === "string") batch.write(payload, at + headerBytes);
    else if (length > 0) batch.set(payload, at + headerBytes);
    this.batchedBytes += headerBytes + length;
  }

  forget(channelId: number): void {
    this.channels.delete(channelId);
  }

  data(bytes: Uint8Array): void {
    if (this.state === "closed") return;
    const { envelopes } = this;
    try {
      const couldSeal = envelopes.canSeal;
      const batches = envelopes.open(bytes);
      if (!couldSeal && envelopes.canSeal) this.backlog.write(envelopes.seal(nothing));
      if (batches.length === 0) return;
      this.heardMs = this.options.clock.nowMs();
      this.proving.resolve(true);
      for (const batch of batches) this.read(batch);
    } catch (error) {
      this.abandon(messageOf(error));
    }
  }

  drain(): void {
    this.backlog.flush();
  }

  end(): void {
    this.hangUp("the other server hung up");
  }

  close(): void {
    this.finish("the connection was lost");
  }

  sever(): void {
    this.finish("this server is stopping");
  }

  private read(batch: Buffer): void {
    for (let at = 0; at < batch.length && this.state !== "closed"; ) {
      const id = batch.readUIntBE(at, 6);
      const kind = batch.readUInt8(at + 6);
      const length = batch.readUInt32BE(at + 7);
      at += headerBytes + length;
      const payload = length > 0 ? batch.subarray(at - length, at) : nothing;
      if (kind === kinds.leaving) this.state = "leaving";
      else if (kind !== kinds.open) this.channels.get(id)?.receive(kind, payload);
      else {
        const introduction: ForwardedCaller = JSON.parse(payload.toString());
        this.options.answer?.(this.addChannel(id, introduction), introduction);
      }
    }
  }

  private addChannel(id: number, { address }: ForwardedCaller): Channel {
    const channel = new Channel(this, id, address);
    this.channels.set(id, channel);
    return channel;
  }

  private flush(): void {
    this.isFlushDue = false;
    if (this.batchedBytes === 0 || this.state === "closed") return;
    const sealed = this.envelopes.seal(this.batch.subarray(0, this.batchedBytes));
    this.batchedBytes = 0;
    this.backlog.write(sealed);
  }

  private abandon(reason: string): void {
    if (this.finish(reason)) this.options.writer.terminate();
  }

  /** Returns false if the link had finished before. */
  private finish(reason: string): boolean {
    if (this.state === "closed") return false;
    this.state = "closed";
    this.stopPinging();
    for (const channel of this.channels.values()) channel.sever();
    this.proving.resolve(false);
    this.closing.resolve(reason);
    return true;
  }
}
