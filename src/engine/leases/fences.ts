import type { Clock } from "../../lib/clock.ts";
import { SetupError } from "../../lib/errors.ts";
import type { Journal } from "../../store/journal.ts";
import { fenceCeilingRow, metaRecords } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";

/** Minutes of grants at full speed. A crash skips the rest of it, which is 100 seconds of a microsecond clock. */
const reserve = 100_000_000;
const retryMs = 1000;

export interface FenceOptions {
  store: Store;
  journal: Journal;
  clock: Clock;
  /** Asked at every grant. */
  mayGrant(): boolean;
}

/** The server-wide fence counter. It never passes a ceiling that is stored ahead of it, so a restart starts above it. */
export class Fences {
  /** Where the counter began, which no other term on this store shares. */
  readonly start: number;
  private ceiling: number;
  private reserveAt = Number.POSITIVE_INFINITY;

  private constructor(
    private readonly options: FenceOptions,
    private last: number,
  ) {
    this.start = last;
    this.ceiling = last;
  }

  static async open(options: FenceOptions): Promise<Fences> {
    const stored = Number((await metaRecords.get(options.store, "", fenceCeilingRow.key))?.value ?? 0);
    const start = Math.max(stored, Math.ceil(options.clock.wallMs() * 1000));
    if (start + reserve > Number.MAX_SAFE_INTEGER) {
      throw new SetupError("fences would pass 2^53, so the system clock is, or once was, centuries ahead; correct it");
    }
    const fences = new Fences(options, start);
    await fences.raiseCeiling();
    return fences;
  }

  /** The next fence, or 0 when none may be given. */
  next(): number {
    if (this.last >= this.reserveAt) this.raiseInBackground();
    return this.last < this.ceiling && this.options.mayGrant() ? ++this.last : 0;
  }

  private async raiseCeiling(): Promise<void> {
    const ceiling = Math.min(this.last + reserve, Number.MAX_SAFE_INTEGER);
    await this.options.journal.commit([metaRecords.put("", fenceCeilingRow.key, ceiling)]);
    this.ceiling = ceiling;
    this.reserveAt = ceiling - reserve / 2;
  }

  private raiseInBackground(): void {
    this.reserveAt = Number.POSITIVE_INFINITY;
    this.raiseCeiling().catch(() =>
      this.options.clock.after(retryMs, () => {
        this.reserveAt = 0;
      }),
    );
  }
}
