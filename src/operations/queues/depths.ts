import Type, { type Static } from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { Queue } from "../../engine/queues/queue.ts";
import { messageIdOf, scopeOf } from "../../engine/queues/records.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { randomHex } from "../../lib/random.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import { fields, flag, integer, optional, positiveOr, strictObject, text } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";
import { shownPolicy, showPolicy } from "./policy.ts";

const depths = strictObject({
  ...queueMembers,
  depth: Type.Integer({ description: "Messages not yet done: ready, delayed, blocked and in flight." }),
  ready: Type.Integer(),
  delayed: Type.Integer(),
  in_flight: Type.Integer({ description: "Delivered and not yet settled." }),
  dead_letters: Type.Integer(),
  expired: omitEmpty(Type.Integer({ description: "Dropped by their TTL since the server started." })),
  waiting_consumers: Type.Integer(),
  head_wait_seconds: omitEmpty(Type.Integer({ description: "How long the oldest ready message has been ready." })),
  blocked: optional(Type.Integer({ description: "Waiting for other jobs. Absent when none is." })),
  paused: optional(Type.Boolean()),
  policy: optional(shownPolicy),
});

function depthsOf(queue: Queue, { services: { directory, clock } }: Call<QueueServices>): Static<typeof depths> {
  const { visible, delayed, blocked, inFlight, policy } = queue;
  return {
    ...nameQueue(queue),
    depth: visible.size + delayed.size + blocked.size + inFlight,
    blocked: blocked.size || undefined,
    paused: policy?.isPaused,
    policy: policy && showPolicy(policy),
    ready: visible.size,
    delayed: delayed.size,
    in_flight: inFlight,
    dead_letters: queue.deadLetters,
    expired: directory.sweeper.counts.get(queue.scope),
    waiting_consumers: queue.waitingConsumers,
    head_wait_seconds: visible.first && Math.max(0, Math.round((clock.nowMs() - visible.first.visibleAtMs) / 1000)),
  };
}

export const queueStats = defineOperation({
  name: "queue_stats",
  group: "queues",
  lockd: "lockd.queue.stats",
  description:
    "See how many messages a queue has, and which is next, without taking any. To wait for one, use queue_watch.",
  access: allow.read,
  effect: "reads",
  input: strictObject(queueFields),
  output: strictObject({
    ...depths.properties,
    available: Type.Boolean({ description: "A message is ready." }),
    head_message_id: omitEmpty(Type.String()),
    head_enqueued_at_unix: omitEmpty(Type.Integer()),
    head_not_visible_until_unix: omitEmpty(Type.Integer()),
    head_age_seconds: omitEmpty(Type.Integer()),
    total_consumers: Type.Integer({ description: "Blocked on any queue that you may read." }),
    pending_candidates: Type.Integer({ description: "The same as ready." }),
    has_active_watcher: Type.Boolean(),
    correlation_id: omitEmpty(Type.String()),
  }),
  run(input, call) {
    const { services, principal } = call;
    const { directory, clock, random } = services;
    return directory.open(queueOf(input, call)).retainDuring(async (queue) => {
      await queue.untilHeadKnown();
      const { head } = queue;
      let totalConsumers = 0;
      for (const [namespace, count] of directory.consumers.entries())
        if (may(principal, "read", namespace)) totalConsumers += count;
      const stats = {
        ...depthsOf(queue, call),
        available: head !== undefined,
        head_message_id: head && messageIdOf(head.id),
        head_not_visible_until_unix: head && unixSecondsAt(clock, head.visibleAtMs),
        total_consumers: totalConsumers,
        pending_candidates: queue.visible.size,
        has_active_watcher: queue.watcherCount > 0,
        correlation_id: randomHex(random, 24),
      };
      const enqueuedAtMs = head && (await services.queues.peek(queue, head.id))?.envelope.enqueuedAtMs;
      return {
        ...stats,
        head_enqueued_at_unix: enqueuedAtMs && unixSecondsOf(enqueuedAtMs),
        head_age_seconds: enqueuedAtMs && Math.max(0, Math.floor((clock.wallMs() - enqueuedAtMs) / 1000)),
      };
    });
  },
});

const byScope = (one: Queue, other: Queue): number => (one.scope < other.scope ? -1 : 1);

export const queueList = defineOperation({
  name: "queue_list",
  group: "queues",
  description:
    "Find the queues that have messages, dead letters, a policy, a schedule or waiting consumers, with their depths. " +
    "Then use queue_dequeue, or queue_dead_list.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({
    namespace: fields.namespace,
    all_namespaces: flag("List every namespace that you may read."),
    limit: zeroAsAbsent(integer("Default 100.", { maximum: limits.listedQueues })),
    cursor: optional(text("From the previous page.")),
  }),
  output: strictObject({
    total: Type.Integer({ description: "Queues on all pages." }),
    cursor: omitEmpty(Type.String({ description: "Absent on the last page." })),
    queues: Type.Array(depths),
  }),
  async run({ all_namespaces, limit, cursor = "" }, call) {
    const { principal, namespace, services } = call;
    if (!all_namespaces) requireRight(principal, "read", namespace);
    const pageSize = positiveOr(limit, 100);
    let first: Queue[] = [];
    let total = 0;
    let ahead = 0;
    const include = (queue: Queue): void => {
      if (!may(principal, "read", queue.namespace)) return;
      total++;
      if (queue.scope <= cursor) return;
      ahead++;
      // Keep only the first page's worth as the list grows, so that no sort is long.
      if (first.push(queue) === 2 * pageSize) first = first.sort(byScope).slice(0, pageSize);
    };
    const scheduled = new Map(services.schedules.queues().map((name) => [scopeOf(name), name]));
    for await (const queue of services.directory.each(all_namespaces ? undefined : namespace))
      if (scheduled.delete(queue.scope) || !queue.isEmpty || queue.policy || queue.waitingConsumers > 0) include(queue);
    // Between ticks, a queue that has only a schedule is not in memory.
    for (const name of scheduled.values())
      if (all_namespaces || name.namespace === namespace) include(services.directory.open(name));
    const page = first.sort(byScope).slice(0, pageSize);
    return {
      total,
      cursor: ahead > pageSize ? page.at(-1)?.scope : undefined,
      queues: page.map((queue) => depthsOf(queue, call)),
    };
  },
});
