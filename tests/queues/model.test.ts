import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { QueueModel } from "./queue-model.ts";
import { lowered, openQueues, pending } from "./support.ts";

const maxDeliveries = 4;

/** The engine and the model, side by side. Each method is one step. */
class Trial {
  model = new QueueModel(maxDeliveries);
  deliveries = [];
  consumers = [];
  keys = 0;

  constructor(engine) {
    this.engine = engine;
  }

  get nowMs() {
    return this.engine.clock.nowMs();
  }

  /** Mostly a recent delivery, which may be over. */
  pick(age) {
    const delivery = this.deliveries.at(-1 - (age % this.deliveries.length));
    return [delivery, delivery && this.model.heldBy(delivery.lease_id)];
  }

  /** Gives nothing if the store was made to refuse the call, which must then have had no effect. */
  async attempt(fails, call) {
    this.engine.faults.isFull = fails;
    const outcome = await call().catch((error) => error);
    this.engine.faults.isFull = false;
    if (!(outcome instanceof Error)) return outcome;
    expect([fails, outcome.code]).toEqual([true, "storage_full"]);
    return undefined;
  }

  accept(delivery) {
    const message = this.model.heads(this.nowMs).find(({ id }) => id === delivery.message_id);
    expect(message).toBeDefined();
    this.model.deliver(message, delivery.lease_id, this.nowMs);
    const { attempts, failure_attempts = 0, fencing_token, visibility_timeout_seconds } = delivery;
    expect([attempts, failure_attempts, fencing_token, visibility_timeout_seconds]).toEqual([
      message.attempts,
      message.failures,
      message.fence,
      message.visibility,
    ]);
    if (delivery.state_key) expect(delivery.state_payload_text).toBe(message.state);
    this.deliveries.push(delivery);
  }

  async enqueue({ fails, ...input }) {
    const sent = await this.attempt(fails, () => this.engine.put("job", input));
    if (sent) this.model.enqueue(sent.message_id, this.nowMs, input);
  }

  async dequeue({ fails, stateful }) {
    const delivery = await this.attempt(fails, () => this.engine.take({ stateful, state_mode: "auto" }));
    if (delivery?.found) this.accept(delivery);
    else if (delivery) expect(this.model.heads(this.nowMs)).toEqual([]);
  }

  async wait() {
    const hangUp = new AbortController();
    this.consumers.push({ hangUp, call: pending(this.engine.take({ block_seconds: -2 }, { signal: hangUp.signal })) });
  }

  async hangUp({ age }) {
    for (const { hangUp } of this.consumers.splice(age, 1)) hangUp.abort();
  }

  async settle({ how, age, fails, seconds }) {
    const [delivery, message] = this.pick(age);
    if (!delivery) return;
    const input = { ack: {}, extend: { extend_by_seconds: seconds + 1 } }[how] ?? { delay_seconds: seconds };
    if (!message) {
      const code = await this.engine.refusal(how, delivery, input);
      expect(["not_found", "lease_expired", "queue_message_lease_mismatch"]).toContain(code);
    } else if (!(await this.attempt(fails, () => this.engine.settle(how, delivery, input)))) return;
    else if (how === "ack") this.model.remove([message]);
    else if (how === "extend") {
      message.visibility = seconds + 1;
      message.held.untilMs = this.nowMs + message.visibility * 1000;
    } else {
      message.state = message.held.state ?? message.state;
      this.model.giveBack(message, this.nowMs + seconds * 1000, how === "nack" ? 1 : 0);
    }
  }

  async stage({ age, fails }) {
    const [{ state_key: key, state_lease_id: lease_id } = {}, message] = this.pick(age);
    if (!message || !key) return;
    const payload_text = String(this.nowMs);
    if (await this.attempt(fails, () => this.engine.call("state_update", { key, lease_id, payload_text })))
      message.held.state = payload_text;
  }

  /** Writes a key in a delivery's transaction, and decides through that key. */
  async transact({ age, rollback, restarts }) {
    const [delivery, message] = this.pick(age);
    if (!message) return;
    const key = `result/${this.keys++}`;
    const { lease_id } = await this.engine.call("lock_acquire", { key, txn_id: delivery.txn_id });
    await this.engine.call("state_update", { key, lease_id, payload_text: "1" });
    if (restarts) await this.restart();
    await this.engine.call("lock_release", { lease_id, rollback });
    if (rollback) this.model.giveBack(message, this.nowMs);
    else this.model.remove([message]);
    expect((await this.engine.call("get", { key })).found).toBe(!rollback);
    if (rollback) this.deliveries = this.deliveries.filter((other) => other !== delivery);
  }

  async takeDead({ age, fails, deletes }) {
    const message = this.model.dead[age];
    const name = deletes ? "queue_dead_delete" : "queue_dead_requeue";
    if (
      !message ||
      !(await this.attempt(fails, () => this.engine.call(name, { queue: "jobs", message_id: message.id })))
    )
      return;
    if (deletes) this.model.remove([message]);
    else this.model.revive(message, this.nowMs);
  }

  async purge({ fails }) {
    const result = await this.attempt(fails, () => this.engine.call("queue_purge", { queue: "jobs" }));
    if (!result) return;
    expect(result.purged).toBe(this.model.queued.length);
    this.model.remove(this.model.queued);
  }

  async pass({ seconds, fails }) {
    // A consumer that is woken would fail with the store.
    this.engine.faults.isFull = fails && this.consumers.length === 0;
    await this.engine.advance(seconds * 1000);
    this.engine.faults.isFull = false;
    await this.engine.journal.flush();
  }

  async restart() {
    for (const { hangUp } of this.consumers.splice(0)) hangUp.abort();
    this.engine = await this.engine.crash();
    this.model.restart(this.nowMs);
  }

  async compare() {
    this.model.passTo(this.nowMs);
    const stats = await this.engine.stats();
    await yieldToEventLoop();
    while (this.consumers.length > 0 && this.model.heads(this.nowMs).length > 0)
      this.accept(await this.consumers.shift().call);
    expect(stats).toMatchObject({ ...this.model.depths(this.nowMs), waiting_consumers: this.consumers.length });
  }
}

const upTo = (max) => fc.integer({ min: 0, max });
const fails = upTo(5).map((roll) => roll === 0);
const age = upTo(2);
const step = (weight, name, input = {}) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), fc.record(input, { noNullPrototype: true })),
});

const steps = fc.oneof(
  step(8, "enqueue", {
    fails,
    delay_seconds: fc.constantFrom(0, 0, 0, 2, 5),
    ttl_seconds: fc.constantFrom(0, 0, 4, 12),
    visibility_seconds: fc.constantFrom(1, 3, 30),
    max_attempts: fc.constantFrom(1, 2, 9),
  }),
  step(9, "dequeue", { fails, stateful: fc.boolean() }),
  step(2, "wait"),
  step(1, "hangUp", { age }),
  step(10, "settle", { how: fc.constantFrom("ack", "nack", "defer", "extend"), age, fails, seconds: upTo(3) }),
  step(4, "stage", { age, fails }),
  step(2, "transact", { age, rollback: fc.boolean(), restarts: fc.boolean() }),
  step(2, "takeDead", { age, fails, deletes: fc.boolean() }),
  step(1, "purge", { fails }),
  step(4, "pass", { seconds: upTo(5), fails }),
  step(3, "restart"),
);

test("the queue agrees with a plain model through restarts and failing commits", async () => {
  using _ = lowered("messagesPerSlice", 3);
  const agrees = fc.asyncProperty(fc.array(steps, { minLength: 5, maxLength: 120, size: "max" }), async (plan) => {
    const trial = new Trial(await openQueues({ args: ["--max-deliveries", String(maxDeliveries)] }));
    for (const [name, input] of plan) {
      await trial[name](input);
      await trial.compare();
      await trial.engine.advance(1);
      await trial.compare();
    }
    // Once the faults stop, the store holds just what the model does.
    await trial.pass({ seconds: 1, fails: false });
    await trial.compare();
    const ids = trial.model.messages.map(({ id }) => id);
    expect(trial.engine.rowsOf("envelopes").map(({ key }) => key)).toEqual(ids);
    expect(trial.engine.rowsOf("messages", "deliveries")).toHaveLength(ids.length);
    for (const { key } of trial.engine.rowsOf("keys")) if (key.startsWith("q/")) expect(ids).toContain(key.slice(-16));
    await trial.engine.close();
  });
  await fc.assert(agrees, { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 40) });
});
