import { type Clock, yieldToEventLoop } from "../../lib/clock.ts";
import { throwIfCancelled } from "../../lib/worker-rpc.ts";

const stretchMs = 2;

/** Makes long work take turns with whatever else its thread has to do, and stop when its caller has gone. */
export class TimeSlicer {
  private sinceMs: number;

  constructor(
    private readonly clock: Clock,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.sinceMs = clock.nowMs();
  }

  get isDue(): boolean {
    return this.signal?.aborted === true || this.clock.nowMs() - this.sinceMs >= stretchMs;
  }

  async pause(): Promise<void> {
    await yieldToEventLoop();
    throwIfCancelled(this.signal);
    this.sinceMs = this.clock.nowMs();
  }
}
