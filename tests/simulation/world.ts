import { MemoryStore } from "../support/memory-store.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { SeededRandom } from "./seeded-random.ts";
import { ServerRun } from "./server-run.ts";

/** Time, the disk, the network and the server, moved one event at a time in an order that the seed decides. */
export class World {
  clock = new SimulatedClock();
  disk = new MemoryStore();
  steps = 0;
  writes = 0;
  /** How often each kind of fault has struck. */
  faults = {};
  /** How often the clients have reached each situation that the checks are for. */
  work = {};
  isFaulty = false;
  /** Until then the disk refuses every write. */
  fullUntilMs = 0;
  failure = undefined;
  events = [];

  constructor(seed) {
    this.random = new SeededRandom(seed);
    this.hasDurableLocks = this.random.chance(0.5);
    this.faultRate = this.random.pick([0.05, 0.2, 0.5]);
    this.flags = ["--max-deliveries", "1000000", `--durable-locks=${this.hasDurableLocks}`];
    this.server = new ServerRun(this);
  }

  get nowMs() {
    return this.clock.nowMs();
  }

  fail(message) {
    this.failure ??= message;
  }

  count(kind) {
    this.work[kind] = (this.work[kind] ?? 0) + 1;
  }

  injects(fault, weight) {
    if (!this.isFaulty || !this.random.chance(weight * this.faultRate)) return false;
    this.faults[fault] = (this.faults[fault] ?? 0) + 1;
    return true;
  }

  later(event) {
    this.events.push(event);
  }

  write(changes) {
    this.onWrite?.(changes);
    this.disk.apply(changes);
    this.writes++;
  }

  sleep(mostMs) {
    return new Promise((resolve) => this.clock.after(this.random.below(mostMs + 1), () => this.later(resolve)));
  }

  step() {
    const { random, clock, events } = this;
    this.steps++;
    if (this.server.hasCrashed) this.server = new ServerRun(this);
    else if (this.injects("crash", 0.005)) this.server.crash();
    else if (this.injects("drain", 0.005)) this.server.stop();
    else if (this.injects("pause", 0.03)) clock.freeze(random.below(4000));
    else if (this.injects("clock jump", 0.05)) clock.wallOffsetMs += random.below(1_200_000) - 600_000;
    else if (events.length === 0) clock.advance(random.below(100));
    else if (random.chance(0.1)) clock.advance(random.below(10));
    else events.splice(random.below(events.length), 1)[0]();
  }
}
