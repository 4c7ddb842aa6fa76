import type { Change } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import { messageIdOf, type QueuePolicy, startRecords } from "./records.ts";

type DeliveryRate = NonNullable<QueuePolicy["rate"]>;

/** When a queue with a rate made its latest deliveries: a sliding-window log, stored so that it survives a restart. */
export class StartLog {
  /** Monotonic times, oldest first. Those before `first` have left the window. */
  private times: number[] = [];
  private first = 0;

  constructor(
    private readonly context: QueueContext,
    private readonly scope: string,
  ) {}

  async load(): Promise<void> {
    const { store, clock } = this.context;
    for await (const { value } of startRecords.all(store, { scope: this.scope })) {
      const atMs = clock.nowMs() - Math.max(0, clock.wallMs() - value.atMs);
      for (let count = 0; count < value.count; count++) this.times.push(atMs);
    }
    this.times.sort((one, other) => one - other);
  }

  /** How long until the rate allows one more delivery; 0 if it does now. */
  waitMs({ limit, perMs }: DeliveryRate): number {
    const nowMs = this.context.clock.nowMs();
    while ((this.times[this.first] ?? nowMs) + perMs <= nowMs) this.first++;
    if (this.first > this.times.length / 2) [this.times, this.first] = [this.times.slice(this.first), 0];
    if (this.times.length - this.first < limit) return 0;
    return (this.times.at(-limit) as number) + perMs - nowMs;
  }

  add(): void {
    this.times.push(this.context.clock.nowMs());
  }

  /** The row to commit with `count` deliveries. The first one's id and fence make its key unique. */
  record({ perMs }: DeliveryRate, id: number, fence: number, count: number): Change {
    const atMs = this.context.clock.wallMs();
    return startRecords.put(this.scope, `${messageIdOf(id)}:${fence}`, { atMs, count }, { expiresAtMs: atMs + perMs });
  }
}
