import { limits } from "../../src/config/limits.ts";
import { slices } from "../../src/engine/queues/message.ts";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

/** The three arguments that settle a delivery. */
export const naming = ({ queue, message_id, lease_id }) => ({ queue, message_id, lease_id });

/** A call under way, which gets a `result` or an `error` when it ends. */
export function pending(call) {
  call.then(
    (result) => void Object.assign(call, { result }),
    (error) => void Object.assign(call, { error }),
  );
  return call;
}

/** Lowers a limit, or the slice size, until the end of the block. */
export function lowered(name, value) {
  const owner = name in slices ? slices : limits;
  if (!(name in owner)) throw new Error(`there is no limit ${name}`);
  const before = owner[name];
  owner[name] = value;
  return { [Symbol.dispose]: () => Object.assign(owner, { [name]: before }) };
}

/** An engine whose store can be made to refuse or to hold its commits, with short ways to use the queue "jobs". */
export async function openQueues({ args = [], rows = new MemoryStore(), clock = new SimulatedClock(), list } = {}) {
  const faults = { isFull: false, gate: undefined, largestCommit: 0 };
  const store = Object.assign(Object.create(rows), {
    async commit(changes) {
      await faults.gate;
      if (faults.isFull) throw new LatchdError("storage_full", "the disk is full");
      faults.largestCommit = Math.max(faults.largestCommit, changes.length);
      rows.apply(changes);
    },
    ...(list && { list }),
  });
  const engine = await openTestEngine({ args, store, clock });
  const jobs = (name) => (input, caller) => engine.call(name, { queue: "jobs", ...input }, caller);
  return {
    ...engine,
    faults,
    put: (payload_text, input) => jobs("queue_enqueue")({ payload_text, ...input }),
    take: jobs("queue_dequeue"),
    stats: jobs("queue_stats"),
    dead: jobs("queue_dead_list"),
    settle: (how, delivery, input) => engine.call(`queue_${how}`, { ...naming(delivery), ...input }),
    refusal: async (how, delivery, input) =>
      (await engine.failure(`queue_${how}`, { ...naming(delivery), ...input })).code,
    /** Takes and acks all that is ready, and gives the payloads. */
    async drain(input) {
      const payloads = [];
      for (let next = await this.take(input); next.found; next = await this.take(input)) {
        payloads.push(next.payload_text);
        await this.settle("ack", next);
      }
      return payloads;
    },
    /** Holds back every commit until the returned function is called. */
    holdCommits() {
      const { promise, resolve } = Promise.withResolvers();
      faults.gate = promise;
      return () => {
        resolve();
        return yieldToEventLoop();
      };
    },
    rowsOf: (...tables) => [...rows.rows.values()].filter(({ table }) => tables.includes(table)),
    /** Ends this engine without another write, and opens a new one on the same rows. */
    async crash(options) {
      faults.isFull = true;
      await engine.close();
      return openQueues({ args, rows, clock, ...options });
    },
    rows,
  };
}
