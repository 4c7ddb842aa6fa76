import type { Waiting } from "../../client/acquire.ts";
import type { Input } from "../../client/calls.ts";
import type { Client } from "../../client/client.ts";
import { pause } from "../../client/clock.ts";
import { ordinal } from "../../lib/duration.ts";
import { describeHolders } from "./holders.ts";
import { StatusLine } from "./status-line.ts";

const refreshMs = { terminal: 1000, log: 3000 };

export function describeObstacle({ holders: [first, ...others] }: Waiting): string {
  return first ? describeHolders([first, ...others]) : "an earlier caller is waiting for it";
}

/** Tells a waiter who is in the way and where it stands, for as long as it waits. */
export class LineDisplay {
  private readonly line = new StatusLine();
  private readonly closing = new AbortController();
  private latest: Waiting | undefined;
  private lastNews = "";

  /** `subjects` are the keys or paths to look at, and `owner` is the waiter's label. */
  constructor(
    private readonly client: Client,
    private readonly subjects: readonly Input<"lock_status">[],
    private readonly owner: string,
  ) {}

  readonly onWait = (waiting: Waiting): void => {
    if (!this.latest) this.follow();
    this.show(waiting);
  };

  close(): void {
    this.closing.abort();
    this.line.clear();
  }

  private show(waiting: Waiting): void {
    this.latest = waiting;
    const news = `${waiting.position} ${waiting.holders[0]?.fencing_token}`;
    const [obstacle, place] = [describeObstacle(waiting), `${ordinal(waiting.position)} in line`];
    // The place comes first on a terminal, where a long reason is cut.
    if (this.line.isLive) this.line.show(`${place}: ${obstacle}`);
    else if (news !== this.lastNews) this.line.show(`${obstacle}; you are ${place}`);
    this.lastNews = news;
  }

  private async follow(): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      // The wait itself reports what goes wrong with the server.
      await pause(this.line.isLive ? refreshMs.terminal : refreshMs.log, signal)
        .then(() => this.refresh(signal))
        .catch(() => {});
    }
  }

  private async refresh(signal: AbortSignal): Promise<void> {
    for (const subject of this.subjects) {
      const { locks } = await this.client.call("lock_status", subject, { signal, retryMs: 0 });
      const lock = locks.find(({ holders, waiters }) => holders.length > 0 && waiters.length > 0);
      if (!lock || signal.aborted) continue;
      const places = lock.waiters.flatMap(({ owner }, index) => (owner === this.owner ? index + 1 : []));
      // Among waiters with one label, or beyond those listed, the last known place is the best there is.
      const known = Math.min(this.latest?.position ?? 1, lock.waiter_count);
      return this.show({ holders: lock.holders, position: places.findLast((place) => place <= known) ?? known });
    }
  }
}
