import type { Settings } from "../config/settings.ts";
import type { Clock } from "../lib/clock.ts";
import type { Log } from "../lib/log.ts";
import type { Random } from "../lib/random.ts";
import type { Journal } from "../store/journal.ts";
import type { Store } from "../store/store.ts";

/** The outside world as a feature sees it. Tests and the simulator pass their own clock, randomness and store. */
export interface EngineContext {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  /** For reading and for blobs. Rows are written through the journal. */
  readonly store: Store;
  readonly journal: Journal;
}
