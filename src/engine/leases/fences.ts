import type { Clock } from "../../lib/clock.ts";
import { SetupError } from "../../lib/errors.ts";
import type { Journal } from "../../store/journal.ts";
import { fenceCeilingRow, metaRecords } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";

/**
 * Fences reserved by one write: enough for minutes at full speed. The counter starts from the time in microseconds, so
 * a crash, which skips the rest of the block, moves it at most 100 seconds ahead.
 */
const blockSize = 100_000_000;
const retryMs = 1000;

export interface FenceOptions {
  store: Store;
  journal: Journal;
  clock: Clock;
  /** Whether this server still leads. Checked each time a lease is granted. */
  mayGrant(): boolean;
}

/**
 * The server-wide counter of fencing tokens. It reserves them in blocks: a ceiling is stored ahead of the counter,
 * which never passes it, and a restart begins above it. So granting a lease needs no write for its fence.
 */
export class Fences {
  /** The counter's first value. It is unique to this run of the engine on this store, and so identifies the run. */
  readonly start: number;
  private ceiling: number;
  private raiseAt = Number.POSITIVE_INFINITY;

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
    if (start + blockSize > Number.MAX_SAFE_INTEGER) {
      throw new SetupError("fences would pass 2^53, so the system clock is, or once was, centuries ahead; correct it");
    }
    return new Fences(options, start);
  }

  /** The next fence, or 0 when none may be given. */
  next(): number {
    if (this.last >= this.raiseAt) this.raiseInBackground();
    return this.last < this.ceiling && this.options.mayGrant() ? ++this.last : 0;
  }

  /** Reserves a block. No fence is given before the first. */
  async raiseCeiling(): Promise<void> {
    const ceiling = Math.min(this.last + blockSize, Number.MAX_SAFE_INTEGER);
    await this.options.journal.commit([metaRecords.put("", fenceCeilingRow.key, ceiling)]);
    this.ceiling = ceiling;
    this.raiseAt = ceiling - blockSize / 2;
  }

  private raiseInBackground(): void {
    this.raiseAt = Number.POSITIVE_INFINITY;
    this.raiseCeiling().catch(() =>
      this.options.clock.after(retryMs, () => {
        this.raiseAt = 0;
      }),
    );
  }
}
