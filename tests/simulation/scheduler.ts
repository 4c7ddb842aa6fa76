import { callWithRetries } from "./network.ts";

const name = { queue: "ticks", name: "often" };

/** Checks on the disk, after every write, that each tick of a schedule has exactly one message. */
export class ScheduleModel {
  /** The ticks that the stored schedule says it has sent, in Unix seconds. */
  ticks = new Set();
  checkedAt = -1;

  constructor(world) {
    this.world = world;
  }

  check() {
    const { world } = this;
    if (world.writes === this.checkedAt) return;
    this.checkedAt = world.writes;
    const sent = [];
    for (const { table, scope, value } of world.disk.rows.values()) {
      if (table === "envelopes" && scope === "mcp/ticks") sent.push(JSON.parse(value).attributes.tick_unix);
      if (table !== "schedules") continue;
      const { lastAtMs } = JSON.parse(value);
      if (lastAtMs) this.ticks.add(lastAtMs / 1000);
    }
    if (sent.length !== this.ticks.size || new Set(sent).size < sent.length || sent.some((at) => !this.ticks.has(at)))
      world.fail(`schedules: the ticks ${[...this.ticks]} sent ${sent}`);
  }
}

/** Sets one schedule again and again, as a declaration does at each start. */
export async function keepScheduled({ world, newId }) {
  const { error } = await callWithRetries(world, "queue_schedule", {
    ...name,
    cron: "* * * * *",
    payload_text: newId(),
  });
  if (error) world.fail(`schedules: setting one got ${error}`);
  await world.sleep(5000);
}

/** Once the faults have stopped, waits for one more tick, so that a schedule that has stalled fails the run. */
export async function awaitTick({ world, scheduleModel: { ticks } }) {
  while (world.isFaulty) await world.sleep(5000);
  await keepScheduled({ world, newId: () => "last" });
  const [before, stored] = [ticks.size, world.disk.rows.values().find(({ table }) => table === "schedules")];
  const dueInMs = Math.max(0, JSON.parse(stored.value).nextAtMs - world.clock.wallMs());
  // The clock may have been set back since the last tick. It is put right, which a schedule must follow too.
  world.clock.wallOffsetMs += dueInMs;
  const untilMs = world.nowMs + 60_000;
  while (ticks.size === before && world.nowMs < untilMs) await world.sleep(1000);
  if (ticks.size === before) world.fail("schedules: without faults, a tick that was due never came");
  world.count("awaitedTicks");
}
