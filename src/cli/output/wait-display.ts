import type { Waiting } from "../../client/acquire.ts";
import type { Input } from "../../client/calls.ts";
import type { Client } from "../../client/client.ts";
import { pause } from "../../client/clock.ts";
import { ordinal } from "../../lib/duration.ts";
import { describePause } from "../../protocol/stop-notices.ts";
import { describeHolders } from "./holders.ts";
import { StatusLine } from "./status-line.ts";

const refreshMs = { terminal: 1000, log: 3000 };

export function describeBlockers({ holders: [first, ...others], paused, shortage }: Waiting): string {
  const blockers = [paused && describePause(paused), shortage, first && describeHolders([first, ...others])].filter(
    Boolean,
  );
  return blockers.join("; ") || "an earlier caller is waiting for it";
}

/** Shows a waiter the holders and its place in line, for as long as it waits. */
export class WaitDisplay {
  private readonly line = new StatusLine();
  private readonly closing = new AbortController();
  private latest: Waiting | undefined;
  private lastState = "";

  /** `subjects` are the keys or paths to look at, and `owner` is the waiter's label. */
  constructor(
    private readonly client: Client,
    private readonly subjects: readonly Input<"lock_status">[],
    private readonly owner: string,
    /** The member of a pool that it named, if any. */
    private readonly member?: string,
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
    const state = `${waiting.position} ${waiting.holders[0]?.fencing_token} ${waiting.paused?.reason}`;
    const [blockers, place] = [describeBlockers(waiting), `${ordinal(waiting.position)} in line`];
    // The place comes first on a terminal, where a long reason is cut.
    if (this.line.isLive) this.line.show(`${place}: ${blockers}`);
    else if (state !== this.lastState) this.line.show(`${blockers}; you are ${place}`);
    this.lastState = state;
  }

  private async follow(): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      // Errors are ignored here, since the acquiring call reports them.
      await pause(this.line.isLive ? refreshMs.terminal : refreshMs.log, signal)
        .then(() => this.refresh(signal))
        .catch(() => {});
    }
  }

  private async refresh(signal: AbortSignal): Promise<void> {
    for (const subject of this.subjects) {
      const { locks, pauses } = await this.client.call("lock_status", subject, { signal, retryMs: 0 });
      const lock = locks.find(({ holders, waiters }) => (holders.length > 0 || pauses) && waiters.length > 0);
      if (!lock || signal.aborted) continue;
      const { member } = this;
      const holders =
        member && lock.kind === "pool" ? lock.holders.filter(({ members }) => members?.includes(member)) : lock.holders;
      if (holders.length === 0 && !pauses) continue;
      const places = lock.waiters.flatMap(({ owner }, index) => (owner === this.owner ? index + 1 : []));
      // If several waiters have this label, or this one is not listed, the last known place is the best guess.
      const known = Math.min(this.latest?.position ?? 1, lock.waiter_count);
      // A label that is this waiter's alone is followed backwards too, since higher priorities enter ahead of it.
      const position = (places.length === 1 ? places[0] : places.findLast((place) => place <= known)) ?? known;
      const priority = lock.waiters[position - 1]?.priority ?? 0;
      const paused = pauses?.find(({ below = Number.POSITIVE_INFINITY }) => priority < below);
      return this.show({ holders, position, paused });
    }
  }
}
