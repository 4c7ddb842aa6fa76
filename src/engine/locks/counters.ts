import { limits } from "../../config/limits.ts";
import { Histogram } from "../../lib/histogram.ts";

const boundsMs = [1, 5, 25, 100, 250, 1000, 2500, 10_000, 30_000, 60_000, 300_000, 900_000, 3_600_000, 14_400_000];

/** How many resources are held and how many claims wait for them now. A lock that readers share counts once. */
export class Occupancy {
  holders = 0;
  waiters = 0;
}

/** What has happened to the claims of one namespace since the table was made. Counting allocates nothing. */
export class ClaimCounters {
  /** One value for each grant. */
  readonly waitMs = new Histogram(boundsMs);
  /** One value for each lease that has ended. */
  readonly holdMs = new Histogram(boundsMs);
  expiries = 0;
  breaks = 0;
  /** Only shows a watcher that a lease has changed, so it is neither merged nor cleared. */
  renewals = 0;

  countEnd(reason: string | undefined, heldMs: number): void {
    this.holdMs.observe(heldMs);
    if (reason === "expired") this.expiries++;
    else if (reason === "broken") this.breaks++;
  }

  merge(other: ClaimCounters): void {
    this.waitMs.merge(other.waitMs);
    this.holdMs.merge(other.holdMs);
    this.expiries += other.expiries;
    this.breaks += other.breaks;
  }

  clear(): void {
    this.waitMs.clear();
    this.holdMs.clear();
    this.expiries = this.breaks = 0;
  }
}

/** Counters by namespace, so that each caller can be given the sum over those that it may read. */
export class NamespaceCounters {
  private readonly byNamespace = new Map<string, ClaimCounters>();
  /** For namespaces that were erased, or that came after the limit was reached. */
  private readonly unattributed = new ClaimCounters();

  of(namespace: string): ClaimCounters {
    let counters = this.byNamespace.get(namespace);
    if (counters) return counters;
    if (this.byNamespace.size >= limits.metricNamespaces) return this.unattributed;
    counters = new ClaimCounters();
    this.byNamespace.set(namespace, counters);
    return counters;
  }

  sum(isVisible: (namespace: string) => boolean, withUnattributed: boolean): ClaimCounters {
    const total = new ClaimCounters();
    if (withUnattributed) total.merge(this.unattributed);
    for (const [namespace, counters] of this.byNamespace) if (isVisible(namespace)) total.merge(counters);
    return total;
  }

  /** The next holder of the name starts from zero, and the server's totals do not fall. */
  forget(namespace: string, isInUse = false): void {
    const counters = this.byNamespace.get(namespace);
    if (!counters) return;
    this.unattributed.merge(counters);
    // A key space that is still there, as for an idle key, goes on counting into this object.
    if (isInUse) counters.clear();
    else this.byNamespace.delete(namespace);
  }
}
