import { SQL } from "bun";
import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { within } from "./connection.ts";

const retryMs = 1000;

/** Hears of changes of leader. It connects when the first listener comes. */
export class Announcements {
  private readonly listeners = new Set<() => void>();
  private client: SQL | undefined;
  private cancelRetry: (() => void) | undefined;
  private reachable = true;
  private closed = false;

  constructor(
    private readonly url: string,
    private readonly clock: Clock,
  ) {}

  add(listener: () => void): () => void {
    this.listeners.add(listener);
    if (!this.client) void this.listen();
    return () => this.listeners.delete(listener);
  }

  /** A connection that only listens would never notice a silent cut, so it follows what other statements find. */
  setReachable(reachable: boolean): void {
    if (reachable === this.reachable) return;
    this.reachable = reachable;
    if (!reachable) void this.hangUp();
    else if (this.listeners.size > 0) void this.listen();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.hangUp();
  }

  private async hangUp(): Promise<void> {
    this.cancelRetry?.();
    const { client } = this;
    this.client = undefined;
    await client?.close({ timeout: 0 }).catch(() => {});
  }

  private async listen(): Promise<void> {
    if (this.closed || !this.reachable) return;
    void this.hangUp();
    const client = new SQL(this.url, { adapter: "postgres", max: 1 });
    this.client = client;
    const announce = (): void => {
      for (const listener of this.listeners) listener();
    };
    try {
      // Whatever was said while nobody listened is lost, so each new subscription counts as a change.
      await within(limits.postgresConnectMs, client.listen("latchd_leader", announce, announce));
    } catch {
      if (this.client === client) this.cancelRetry = this.clock.after(retryMs, () => void this.listen());
    }
  }
}
