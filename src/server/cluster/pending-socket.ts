import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import { isGreeting } from "./link/envelopes.ts";

export interface PendingSocketOptions {
  writer: StreamWriter;
  clock: Clock;
  /** Resolves when a caller can be served or has waited long enough. */
  wait(): Promise<void>;
  /** Each of these two returns the socket's new handler, or closes the socket. */
  admitCaller(): StreamHandler | undefined;
  admitStandby(): StreamHandler | undefined;
}

/** Holds a new socket until its first bytes tell a standby from a caller, and until there is a leader to serve it. */
export class PendingSocket implements StreamHandler {
  private handler: StreamHandler | undefined;
  private readonly early: Uint8Array[] = [];
  private state: "silent" | "waiting" | "done" = "silent";
  private hasEnded = false;
  private readonly cancelTimer: () => void;

  constructor(private readonly options: PendingSocketOptions) {
    // A standby sends its greeting at once, so a silent socket is a caller's, and the read timeout applies to it.
    this.cancelTimer = options.clock.after(limits.linkQuietMs, () => void this.decide());
  }

  data(bytes: Uint8Array): void {
    if (this.state === "done") this.handler?.data(bytes);
    else if (this.early.push(bytes) > 1) this.options.writer.pause?.();
    else void this.decide();
  }

  drain(): void {
    this.handler?.drain();
  }

  end(): void {
    this.hasEnded = true;
    if (this.state === "done") this.handler?.end();
    else void this.decide();
  }

  close(): void {
    this.leave()?.close();
  }

  sever(): void {
    this.leave()?.sever();
  }

  private async decide(): Promise<void> {
    if (this.state !== "silent") return;
    this.state = "waiting";
    this.cancelTimer();
    const { writer, wait, admitCaller, admitStandby } = this.options;
    const isStandby = this.early.some(isGreeting);
    if (!isStandby) await wait();
    if (this.state !== "waiting") return;
    this.state = "done";
    writer.resume?.();
    this.handler = isStandby ? admitStandby() : admitCaller();
    for (const bytes of this.early.splice(0)) this.handler?.data(bytes);
    if (this.hasEnded) this.handler?.end();
  }

  private leave(): StreamHandler | undefined {
    this.state = "done";
    this.cancelTimer();
    return this.handler;
  }
}
