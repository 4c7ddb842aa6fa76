import { SlidingWindow } from "../../lib/sliding-window.ts";
import type { Change } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import { messageIdOf, type QueuePolicy, startRecords } from "./records.ts";

type DeliveryRate = NonNullable<QueuePolicy["rate"]>;

/** When a queue with a rate made its latest deliveries: a sliding-window log, stored so that it survives a restart. */
export class StartLog {
  private window: SlidingWindow | undefined;

  constructor(
    private readonly context: QueueContext,
    private readonly scope: string,
  ) {}

  /** Counts by a new rate, from the stored deliveries. Deliver nothing until it resolves. */
  async load(rate: DeliveryRate | undefined): Promise<void> {
    const { store, clock } = this.context;
    if (rate?.limit === this.window?.limit && rate?.perMs === this.window?.periodMs) return;
    const window = rate && new SlidingWindow(rate.limit, rate.perMs);
    this.window = window;
    if (!window) return;
    const starts = await Array.fromAsync(startRecords.all(store, { scope: this.scope }), ({ value }) => value);
    for (const { atMs, count } of starts.sort((one, other) => one.atMs - other.atMs))
      for (let added = 0; added < count; added++) window.add(clock.nowMs() - Math.max(0, clock.wallMs() - atMs));
  }

  /** Counts one delivery and gives 0, or gives how long it is until the rate allows one. */
  charge(): number {
    if (!this.window) return 0;
    const nowMs = this.context.clock.nowMs();
    const waitMs = this.window.waitMs(nowMs);
    if (waitMs === 0) this.window.add(nowMs);
    return waitMs;
  }

  /** The row to commit with `count` deliveries. The first one's id and fence make its key unique. */
  record({ perMs }: DeliveryRate, id: number, fence: number, count: number): Change {
    const atMs = this.context.clock.wallMs();
    return startRecords.put(this.scope, `${messageIdOf(id)}:${fence}`, { atMs, count }, { expiresAtMs: atMs + perMs });
  }
}
