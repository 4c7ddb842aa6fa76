import type { StreamHandler, StreamWriter } from "../../../transports/tcp/stream.ts";

/** The flow-control window: the bytes of one channel that may be in transit in each direction. */
export const windowBytes = 256 * 1024;

/** The kinds of frame. `ping` and `leaving` concern the whole link, the others one channel. */
export const kinds = { open: 0, note: 1, data: 2, credit: 3, end: 4, close: 5, sever: 6, ping: 7, leaving: 8 } as const;

export interface FrameSender {
  /** A frame that `canWait` leaves with the next that cannot, at the latest a ping, and so wakes nobody by itself. */
  send(channelId: number, kind: number, payload?: Uint8Array | string, canWait?: boolean): void;
  forget(channelId: number): void;
}

export interface ChannelHandler extends StreamHandler {
  /** Receives an out-of-band JSON message, such as the status and headers of a reply. */
  note?(note: unknown): void;
}

/** One caller's stream on a multiplexed link. Credit-based flow control keeps a slow one from blocking others. */
export class Channel implements StreamWriter {
  handler: ChannelHandler | undefined = undefined;
  private creditBytes = windowBytes;
  private deliveredBytes = 0;
  /** Data that arrived while the channel was paused. */
  private readonly inbox: (Uint8Array | "end")[] = [];
  private isPaused = false;
  private isClosed = false;

  constructor(
    private readonly link: FrameSender,
    private readonly id: number,
    readonly address: string,
  ) {}

  write(bytes: Uint8Array): number {
    if (this.isClosed) return -1;
    const taken = Math.min(bytes.length, this.creditBytes);
    this.creditBytes -= taken;
    if (taken > 0) this.send(kinds.data, bytes.subarray(0, taken));
    return taken;
  }

  note(note: unknown, canWait = false): void {
    this.send(kinds.note, JSON.stringify(note), canWait);
  }

  /** Half-closes the channel. It stays open until one side terminates it. */
  end(): void {
    this.send(kinds.end);
  }

  terminate(): void {
    this.send(kinds.close);
    this.finish()?.close();
  }

  /** As `terminate`, once the other side has finished its work and has only the channel itself to drop. */
  retire(): void {
    this.send(kinds.close, undefined, true);
    this.finish()?.close();
  }

  /**
   * Closes the channel for a reason on the server's side, which unlike a hang-up releases none of the caller's leases.
   */
  sever(): void {
    this.send(kinds.sever);
    this.finish()?.sever();
  }

  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    this.isPaused = false;
    this.deliver();
  }

  /** Handles a frame that the link received for this channel. */
  receive(kind: number, payload: Buffer): void {
    if (kind === kinds.data || kind === kinds.end) {
      // Copy a payload that must wait, or it would keep its whole envelope in memory.
      this.inbox.push(kind === kinds.end ? "end" : this.isPaused ? Buffer.from(payload) : payload);
      this.deliver();
    } else if (kind === kinds.credit) {
      this.creditBytes += payload.readUInt32BE();
      this.handler?.drain();
    } else if (kind === kinds.note) this.handler?.note?.(JSON.parse(payload.toString()));
    else if (kind === kinds.close) this.finish()?.close();
    else if (kind === kinds.sever) this.finish()?.sever();
  }

  private deliver(): void {
    while (!this.isPaused && !this.isClosed) {
      const next = this.inbox.shift();
      if (!next) break;
      if (next === "end") this.handler?.end();
      else {
        this.deliveredBytes += next.length;
        this.handler?.data(next);
      }
    }
    if (this.deliveredBytes < windowBytes / 4) return;
    const credit = Buffer.allocUnsafe(4);
    credit.writeUInt32BE(this.deliveredBytes);
    this.deliveredBytes = 0;
    this.send(kinds.credit, credit);
  }

  private send(kind: number, payload?: Uint8Array | string, canWait?: boolean): void {
    if (!this.isClosed) this.link.send(this.id, kind, payload, canWait);
  }

  /** Marks the channel closed. Returns the handler to notify, or `undefined` if it was closed already. */
  private finish(): StreamHandler | undefined {
    if (this.isClosed) return undefined;
    this.isClosed = true;
    this.link.forget(this.id);
    return this.handler;
  }
}
