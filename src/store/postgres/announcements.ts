import { SQL } from "bun";
import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { within } from "./connection.ts";

const retryMs = 1000;

/** Receives changes of leader by LISTEN/NOTIFY. It connects when the first listener is added. */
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

  /** A connection that only listens cannot notice a network partition, so other statements report reachability. */
  setReachable(reachable: boolean): void {
    if (reachable === this.reachable) return;
    this.reachable = reachable;
    if (!reachable) void this.disconnect();
    else if (this.listeners.size > 0) void this.listen();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.disconnect();
  }

  private async disconnect(): Promise<void> {
    this.cancelRetry?.();
    const { client } = this;
    this.client = undefined;
    await client?.close({ timeout: 0 }).catch(() => {});
  }

  private async listen(): Promise<void> {
    if (this.closed || !this.reachable) return;
    void this.disconnect();
    const client = new SQL(this.url, { adapter: "postgres", max: 1 });
    this.client = client;
    const announce = (): void => {
      for (const listener of this.listeners) listener();
    };
    try {
      // Notifications sent while disconnected are lost, so each new subscription counts as a change.
      await within(limits.postgresConnectMs, client.listen("latchd_leader", announce, announce));
    } catch {
      if (this.client === client) this.cancelRetry = this.clock.after(retryMs, () => void this.listen());
    }
  }
}
