import { type Log, silentLog } from "../../lib/log.ts";
import type { Candidacy } from "../../store/postgres/candidacy.ts";
import { Leader, type LeaderOptions } from "./leader.ts";

/** A `Leader` that a standby opens ahead of its campaign. It loads the leases, then waits to be elected. */
export class LeaderCandidate {
  /** Rejects if the candidacy is withdrawn. */
  readonly leader: Promise<Leader>;

  constructor(
    readonly candidacy: Candidacy,
    options: Omit<LeaderOptions, "lease">,
  ) {
    // A withdrawn candidate's store fails every call, which is nothing for the operator to mend.
    const log: Log = new Proxy(options.log, {
      get: (real, name) => Reflect.get(candidacy.isWithdrawn ? silentLog : real, name),
    });
    this.leader = Leader.open({ ...options, log, lease: candidacy, elected: candidacy.elected });
    this.leader.catch(() => candidacy.resign());
  }
}
