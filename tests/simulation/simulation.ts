import { limits } from "../../src/config/limits.ts";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { DataModel } from "./data-model.ts";
import { editByHook } from "./editors.ts";
import { EventModel } from "./event-model.ts";
import { intrude } from "./intruder.ts";
import { LockModel } from "./lock-model.ts";
import { lockAndBeBroken, lockByConnection, lockByOperation } from "./lockers.ts";
import { runOncePerPeriod, startAtRate } from "./pacers.ts";
import { usePool } from "./pool-users.ts";
import { holdLong, outliveTransaction, preemptOrBeCancelled } from "./rivals.ts";
import { awaitTick, keepScheduled, ScheduleModel } from "./scheduler.ts";
import { lockInSession, receiveInSession } from "./session-holders.ts";
import { JobModel, sendSteered, workSteered } from "./steered-jobs.ts";
import { followLog, watchAccount } from "./watcher.ts";
import { consume, produce, transfer } from "./workers.ts";
import { World } from "./world.ts";

const clients = [
  ...[lockByOperation, lockByOperation, lockByOperation, lockByConnection, lockByConnection, lockAndBeBroken],
  ...[transfer, transfer, produce, consume, consume, watchAccount, intrude, lockInSession, lockInSession],
  ...[startAtRate, startAtRate, runOncePerPeriod, runOncePerPeriod],
  followLog,
  ...[usePool, usePool, usePool],
  ...[editByHook, editByHook, editByHook],
  ...[keepScheduled, awaitTick, sendSteered, workSteered, workSteered],
  ...[preemptOrBeCancelled, preemptOrBeCancelled, holdLong, receiveInSession, receiveInSession],
  ...[outliveTransaction, outliveTransaction],
];
/** A run lasts about a minute, so these are shortened until its leases count as long ones. */
const shortenedLimits = { restoredLeaseMs: 2000, uptimeIntervalMs: 1000 };
const faultySteps = 4000;
/** Far more than the longest lease, wait and delay, and than the clock's jumps add up to. */
const healingMs = 6 * 3_600_000;

/** Runs clients against a faulty world, checks after every step, then stops the faults and demands that all finish. */
export async function simulate(seed) {
  const usual = { ...limits };
  Object.assign(limits, shortenedLimits);
  try {
    return await run(seed);
  } finally {
    Object.assign(limits, usual);
  }
}

async function run(seed) {
  const world = new World(seed);
  const eventModel = new EventModel(world, (owner) => lockModel.order.requests.has(owner));
  const lockModel = new LockModel(world, eventModel);
  const dataModel = new DataModel(world);
  const jobModel = new JobModel(world);
  const scheduleModel = new ScheduleModel(world);
  let lastId = 0;
  const scenario = {
    world,
    eventModel,
    lockModel,
    dataModel,
    jobModel,
    scheduleModel,
    memory: {},
    newId: () => `n${++lastId}`,
  };
  const hasWork = (client) =>
    world.isFaulty ||
    (client === workSteered && (jobModel.unfinished.size > 0 || busy.has(sendSteered))) ||
    (client === consume && (dataModel.undone.length > 0 || busy.has(produce)));
  const busy = new Map();
  world.isFaulty = true;
  for (const client of clients) {
    busy.set(client, (busy.get(client) ?? 0) + 1);
    (async () => {
      for (; hasWork(client); await world.sleep(200)) await client(scenario);
      if (busy.get(client) === 1) busy.delete(client);
      else busy.set(client, busy.get(client) - 1);
    })().catch((error) => world.fail(error.stack));
  }

  let healedMs = Number.POSITIVE_INFINITY;
  while (busy.size > 0 && !world.failure) {
    if (world.steps === faultySteps) {
      world.isFaulty = false;
      healedMs = world.nowMs;
    }
    world.step();
    await yieldToEventLoop();
    lockModel.check();
    dataModel.check();
    jobModel.check();
    scheduleModel.check();
    if (world.nowMs > healedMs + healingMs)
      world.fail(`progress: without faults, ${[...busy.keys()].map(({ name }) => name)} never finished`);
  }
  world.server.crash();
  const { failure, steps, faults } = world;
  const transfers = dataModel.acknowledged.values().reduce((sum, ids) => sum + ids.size / 2, 0);
  const work = { leases: lockModel.leases, events: eventModel.count, transfers, jobs: dataModel.sent.size };
  return {
    failure: failure && `seed ${seed}, step ${steps}: ${failure}`,
    steps,
    faults,
    work: {
      ...work,
      poolGrants: scenario.memory.poolGrants ?? 0,
      resumedWaits: lockModel.order.resumed,
      ticks: scheduleModel.ticks.size,
      steeredJobs: jobModel.done.size,
      ...world.work,
    },
  };
}

// Loaded ahead, so that no step waits for the file system.
await import("typebox/compile");
