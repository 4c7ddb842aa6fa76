import { type Clock, yieldToEventLoop } from "../../lib/clock.ts";
import { throwIfCancelled } from "../../store/threads.ts";

const sliceMs = 2;

/** Time slicing: makes long work yield to the event loop, and stop once it is cancelled. */
export class TimeSlicer {
  private sinceMs: number;

  constructor(
    private readonly clock: Clock,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.sinceMs = clock.nowMs();
  }

  get isDue(): boolean {
    return this.signal?.aborted === true || this.clock.nowMs() - this.sinceMs >= sliceMs;
  }

  async pause(): Promise<void> {
    await yieldToEventLoop();
    throwIfCancelled(this.signal);
    this.sinceMs = this.clock.nowMs();
  }
}
