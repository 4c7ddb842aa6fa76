import { call, callWithRetries } from "./network.ts";

const queue = "steered";
const policy = { concurrency: 3, group_concurrency: 1, rate: { limit: 4, per_seconds: 1 } };

/** Checks on the disk, after every write, a queue's limits, the order within its groups, and its dependencies. */
export class JobModel {
  /** The jobs whose enqueue was acknowledged, by id, with their group and parents. */
  sent = new Map();
  done = new Set();
  /** Jobs that a client cancelled, or tried to. */
  doomed = new Set();
  /** Jobs whose ack, which staged a successor, was acknowledged. */
  succeeded = new Set();
  /** For each delivery that a client saw, the times between which it began. */
  starts = [];
  /** The ids on the disk that are not finished. */
  unfinished = new Set();
  checkedAt = -1;

  constructor(world) {
    this.world = world;
  }

  check() {
    const { world } = this;
    if (world.writes === this.checkedAt) return;
    this.checkedAt = world.writes;
    const rows = Map.groupBy(world.disk.rows.values(), ({ table, scope }) => `${table} ${scope}`);
    const read = (name) => (rows.get(name) ?? []).map((row) => ({ ...row, value: JSON.parse(row.value) }));
    const ofQueue = (name) => read(name).filter(({ value }) => value.queue.name === queue);
    const idOf = (id) => id.toString(16).padStart(16, "0");
    const jobs = new Map(read(`messages mcp/${queue}`).map(({ key, value }) => [key.slice(-16), { ...value, key }]));
    const running = [];
    for (const [key, fence] of ofQueue("delivery_batches ").flatMap(({ value }) => value.members)) {
      const job = jobs.get(key.slice(-16));
      if (job?.key === key && job.fence === fence) running.push(key.slice(-16));
    }
    for (const { value } of ofQueue("deliveries ")) {
      if (jobs.has(idOf(value.id))) world.fail(`jobs: ${idOf(value.id)} is both queued and delivered`);
      jobs.set(idOf(value.id), value.message);
      running.push(idOf(value.id));
    }
    const cancelled = new Set();
    const alone = read(`finished_packs mcp/${queue}`).flatMap(({ value }) =>
      value.isAbridged ? [] : (value.job ?? []),
    );
    for (const { id, state } of [...alone, ...read(`finished_jobs mcp/${queue}`).flatMap(({ value }) => value)])
      (state === "done" ? this.done : cancelled).add(idOf(id));
    this.unfinished = new Set(jobs.keys());

    if (running.length > policy.concurrency) world.fail(`jobs: ${running} run at once`);
    if (new Set(running).size < running.length) world.fail(`jobs: one of ${running} is delivered twice`);
    for (const id of running) {
      const { group } = jobs.get(id);
      for (const [other, job] of jobs)
        if (group && job.group === group && other < id) world.fail(`jobs: ${id} runs before ${other} of its group`);
      for (const parent of this.sent.get(id)?.after ?? [])
        if (!this.done.has(parent)) world.fail(`jobs: ${id} runs before its parent ${parent} is done`);
    }
    for (const [id, { after = [] }] of this.sent) {
      const places = [jobs, this.done, cancelled].filter((place) => place.has(id)).length;
      if (places !== 1) world.fail(`jobs: ${id} is queued, done or cancelled ${places} times, not once`);
      if (cancelled.has(id) && !this.doomed.has(id) && !after.some((parent) => cancelled.has(parent)))
        world.fail(`jobs: ${id} was cancelled without a cause`);
    }
    const bodies = new Map((rows.get("envelopes mcp/successors") ?? []).map(({ key, body }) => [key, body]));
    const parents = read("messages mcp/successors").map(({ key }) =>
      Buffer.from(bodies.get(key.slice(-16))).toString(),
    );
    if (new Set(parents).size < parents.length || parents.some((id) => !this.done.has(id)))
      world.fail(`jobs: a successor of ${parents} was sent twice, or without its commit`);
    for (const id of this.succeeded) if (!parents.includes(id)) world.fail(`jobs: the successor of ${id} is lost`);
  }

  /** A jump of the system clock may shorten a window across a restart, so it starts the count afresh. */
  noteStarts(count, fromMs, jumps) {
    const { world, starts } = this;
    if (jumps !== world.faults["clock jump"]) return;
    for (let added = 0; added < count; added++) starts.push({ fromMs, jumps });
    const { limit, per_seconds } = policy.rate;
    const recent = starts.filter(
      (start) => start.jumps === jumps && world.nowMs - start.fromMs < per_seconds * 1000 - 1,
    );
    if (recent.length > limit) world.fail(`jobs: ${recent.length} deliveries began within the rate's period`);
  }
}

/** Sends a batch with groups, priorities, delays and parents, and sometimes cancels a job. */
export async function sendSteered({ world, jobModel, newId }) {
  const { random } = world;
  if (jobModel.sent.size === 0) await callWithRetries(world, "queue_configure", { queue, ...policy });
  const recent = [...jobModel.sent.keys()].slice(-6);
  const messages = Array.from({ length: 1 + random.below(4) }, () => ({
    payload_text: newId(),
    group: random.pick(["a", "b", undefined]),
    priority: random.pick([0, 0, 0, 1, -1]),
    delay_seconds: random.pick([0, 0, 0, 1]),
    after: recent.length > 0 && random.chance(0.3) ? [random.pick(recent)] : undefined,
    max_attempts: 1_000_000,
    visibility_seconds: 2,
  }));
  const reply = await callWithRetries(world, "queue_enqueue_batch", { queue, messages, request_id: newId() });
  const parents = messages.flatMap(({ after }) => after ?? []);
  const isRefusedRightly = parents.some((id) => !jobModel.done.has(id));
  if (reply.error && !(reply.error === "not_found" && isRefusedRightly)) world.fail(`jobs: a batch got ${reply.error}`);
  for (const [at, id] of reply.message_ids?.entries() ?? []) jobModel.sent.set(id, messages[at]);
  if (recent.length > 0 && random.chance(0.3)) {
    const message_id = random.pick(recent);
    jobModel.doomed.add(message_id);
    const { error } = await callWithRetries(world, "queue_cancel", { queue, message_id });
    if (error) world.fail(`jobs: a cancel got ${error}`);
  }
  await world.sleep(2000);
}

/** Takes jobs singly or in a batch. Some it hands back or lets lapse; some send a successor in their transaction. */
export async function workSteered({ world, jobModel }) {
  const { random } = world;
  const [fromMs, jumps] = [world.nowMs, world.faults["clock jump"]];
  const reply = await call(world, random.chance(0.7) ? "queue_dequeue_batch" : "queue_dequeue", {
    queue,
    block_seconds: 1,
  });
  const messages = reply.messages ?? (reply.found ? [reply] : []);
  jobModel.noteStarts(messages.length, fromMs, jumps);
  const deliveries = [];
  const parents = [];
  for (const { message_id, lease_id, txn_id } of messages) {
    const delivery = { message_id, lease_id };
    const choice = random.pick(["ack", "ack", "ack", "successor", "extend", "nack", "lapse"]);
    if (choice === "extend")
      await call(world, "queue_extend_batch", { queue, deliveries: [{ ...delivery, progress: "1" }] });
    if (choice === "nack") await call(world, "queue_nack", { queue, ...delivery, delay_seconds: random.below(2) });
    if (choice === "successor") {
      const { error } = await call(world, "queue_enqueue", { queue: "successors", payload_text: message_id, txn_id });
      if (!error) parents.push(message_id);
    }
    if (choice !== "nack" && choice !== "lapse") deliveries.push(delivery);
  }
  if (deliveries.length === 0) return;
  const { failed } = await call(world, "queue_ack_batch", { queue, deliveries });
  for (const id of failed ? parents : [])
    if (!failed.some(({ message_id }) => message_id === id)) jobModel.succeeded.add(id);
}
