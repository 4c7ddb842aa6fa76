import { calls, writes } from "./calls.ts";
import { failover, postgres, shards, takeover } from "./cluster.ts";
import { hook, run } from "./commands.ts";
import { events, followers } from "./events.ts";
import type { Suite } from "./figures.ts";
import { backlog } from "./job-backlog.ts";
import { jobs } from "./jobs.ts";
import { lines } from "./lines.ts";
import { memory, paths, tcp, waiters } from "./locks.ts";
import { sessions } from "./sessions.ts";
import { growth, large, stats } from "./sizes.ts";

/** In the order of the report. */
export const suites: Record<string, Suite> = {
  ...{ tcp, writes, run, hook, calls, jobs, memory, waiters, lines, paths },
  ...{ large, stats, growth, backlog, followers, events, sessions, postgres, shards, failover, takeover },
};

/** These call the source directly, or use what the last release lacks, so `--against` runs them alone. */
export const unpairedSuites = new Set(["hook", "jobs", "lines", "backlog", "followers", "events", "sessions"]);

/** Multiples of the rounds: more where a ratio is close to 1, and fewer where a round takes many seconds. */
export const roundFactors: Record<string, number> = { tcp: 3, writes: 5, run: 3, calls: 3, postgres: 2, takeover: 0.6 };
