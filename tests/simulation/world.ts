import { MemoryStore } from "../support/memory-store.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { Dice } from "./dice.ts";
import { Life } from "./life.ts";

/** Time, the disk, the network and the server, moved one event at a time in an order that the seed decides. */
export class World {
  clock = new SimulatedClock();
  disk = new MemoryStore();
  steps = 0;
  writes = 0;
  /** How often each kind of fault has struck. */
  faults = {};
  isFaulty = false;
  /** Until then the disk refuses every write. */
  fullUntilMs = 0;
  failure = undefined;
  events = [];

  constructor(seed) {
    this.dice = new Dice(seed);
    this.hasDurableLocks = this.dice.chance(0.5);
    this.hostility = this.dice.pick([0.05, 0.2, 0.5]);
    this.flags = ["--max-deliveries", "1000000", `--durable-locks=${this.hasDurableLocks}`];
    this.life = new Life(this);
  }

  get nowMs() {
    return this.clock.nowMs();
  }

  fail(message) {
    this.failure ??= message;
  }

  strikes(fault, weight) {
    if (!this.isFaulty || !this.dice.chance(weight * this.hostility)) return false;
    this.faults[fault] = (this.faults[fault] ?? 0) + 1;
    return true;
  }

  later(event) {
    this.events.push(event);
  }

  write(changes) {
    this.disk.apply(changes);
    this.writes++;
  }

  sleep(mostMs) {
    return new Promise((resolve) => this.clock.after(this.dice.below(mostMs + 1), () => this.later(resolve)));
  }

  step() {
    const { dice, clock, events } = this;
    this.steps++;
    if (this.life.isDead) this.life = new Life(this);
    else if (this.strikes("crash", 0.005)) this.life.die();
    else if (this.strikes("drain", 0.005)) this.life.stop();
    else if (this.strikes("pause", 0.03)) clock.freeze(dice.below(4000));
    else if (this.strikes("clock jump", 0.05)) clock.wallOffsetMs += dice.below(1_200_000) - 600_000;
    else if (events.length === 0) clock.advance(dice.below(100));
    else if (dice.chance(0.1)) clock.advance(dice.below(10));
    else events.splice(dice.below(events.length), 1)[0]();
  }
}
