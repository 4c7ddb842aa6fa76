import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { systemCodeOf } from "../lib/errors.ts";
import type { Log } from "../lib/log.ts";

/** File descriptors that connections leave free, for the store and for turning callers away. */
const spareDescriptors = 16;
const watchMs = 1000;
const reportMs = 60_000;
const freshMs = 20;

/**
 * Notices when the process is about to run out of file descriptors. Bun reports no failed `accept`, and leaves the
 * caller hanging, so the listeners must turn callers away while they can still accept them.
 */
class DescriptorMonitor {
  /** The highest descriptor that was found to have enough free ones above it. The system gives out the lowest first. */
  private highestSafe = -1;
  private wasShort = false;
  private checkedMs = 0;
  private shortages = 0;

  /** Whether fewer than `spareDescriptors` descriptors are free. It finds out by opening that many. */
  areShort(): boolean {
    const opened: number[] = [];
    this.checkedMs = performance.now();
    this.wasShort = false;
    try {
      const lowest = openSync(devNull, "r");
      opened.push(lowest);
      if (lowest <= this.highestSafe) return false;
      while (opened.length < spareDescriptors) opened.push(openSync(devNull, "r"));
      this.highestSafe = lowest;
    } catch (error) {
      this.wasShort = /^E[MN]FILE$/.test(systemCodeOf(error) ?? "");
      if (this.wasShort) this.shortages++;
      this.highestSafe = -1;
    } finally {
      for (const descriptor of opened) closeSync(descriptor);
    }
    return this.wasShort;
  }

  /** As `areShort`, but up to `freshMs` old, for a caller that asks at every request. */
  wereShort(): boolean {
    return performance.now() - this.checkedMs < freshMs ? this.wasShort : this.areShort();
  }

  /** Logs shortages, at most once a minute, until the returned function is called. */
  watch(log: Log): () => void {
    let reported = this.shortages;
    let quietUntilMs = 0;
    const timer = setInterval(() => {
      this.areShort();
      if (this.shortages === reported || performance.now() < quietUntilMs) return;
      reported = this.shortages;
      quietUntilMs = performance.now() + reportMs;
      log.error("out of file descriptors, so new connections are turned away; raise ulimit -n or LimitNOFILE");
    }, watchMs).unref();
    return () => clearInterval(timer);
  }
}

/** The descriptor limit is per process, so all servers in the process share this monitor. */
export const descriptors = new DescriptorMonitor();
