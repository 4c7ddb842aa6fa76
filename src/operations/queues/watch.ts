import Type, { type Static } from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { messageIdOf, type QueueName, scopeOf } from "../../engine/queues/records.ts";
import { randomHex } from "../../lib/random.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { omitEmpty } from "../compat/fields.ts";
import { choice, integer, optional, positiveOr, strictObject, waitMsOf } from "../fields.ts";
import { type Call, defineOperation, type McpSubscriber } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { nameQueue, queueFields, queueMembers, queueOf, unixSecondsOf } from "./naming.ts";

const event = strictObject({
  ...queueMembers,
  available: Type.Boolean(),
  head_message_id: omitEmpty(Type.String()),
  changed_at_unix: omitEmpty(Type.Integer()),
  correlation_id: omitEmpty(Type.String()),
});

type QueueHeadEvent = Static<typeof event>;
const stopReasons = ["max_events", "timeout", "context_canceled"] as const;

/** Reports the queue's head soon, then each change, while the caller may read it. Returns a function that stops it. */
function follow(
  queue: QueueName,
  { services, principal }: Call<QueueServices>,
  report: (event: QueueHeadEvent) => void,
): () => void {
  const { directory, watchers, clock, random } = services;
  const correlationId = randomHex(random, 24);
  watchers.check(principal, 1);
  const unwatch = directory.admit(queue).watch((headId) => {
    if (!may(principal, "read", queue.namespace)) return;
    report({
      ...nameQueue(queue),
      available: headId > 0,
      head_message_id: headId > 0 ? messageIdOf(headId) : "",
      changed_at_unix: unixSecondsOf(clock.wallMs()),
      correlation_id: correlationId,
    });
  });
  watchers.add(principal, 1);
  let isFollowing = true;
  return () => {
    if (isFollowing) watchers.add(principal, -1);
    isFollowing = false;
    unwatch();
  };
}

export const queueWatch = defineOperation({
  name: "queue_watch",
  group: "queues",
  lockd: "lockd.queue.watch",
  description:
    "Wait until a queue has a message, without taking it; then call queue_dequeue. " +
    "With max_events it goes on, reporting each change of the next message.",
  access: allow.read,
  effect: "reads",
  alwaysWaits: true,
  input: strictObject({
    ...queueFields,
    duration_seconds: optional(integer("The longest wait. Default 30.", { maximum: limits.leaseTtlSeconds })),
    max_events: optional(integer("Default 1.", { maximum: limits.watchEvents })),
  }),
  output: strictObject({
    ...queueMembers,
    event_count: Type.Integer(),
    stop_reason: choice("Why it returned.", stopReasons),
    events: Type.Array(event),
  }),
  async run(input, call) {
    const { signal, services } = call;
    const queue = queueOf(input, call);
    const events: QueueHeadEvent[] = [];
    const { promise, resolve } = Promise.withResolvers<(typeof stopReasons)[number]>();
    const hangUp = (): void => resolve("context_canceled");
    signal.throwIfAborted();
    const unwatch = follow(queue, call, (event) => {
      if (events.length === 0 && !event.available) return;
      if (events.push(event) < positiveOr(input.max_events, 1)) return;
      unwatch();
      resolve("max_events");
    });
    const cancelTimer = services.clock.after(waitMsOf(positiveOr(input.duration_seconds, 30), call), () =>
      resolve("timeout"),
    );
    signal.addEventListener("abort", hangUp);
    const reason = await promise;
    unwatch();
    cancelTimer();
    signal.removeEventListener("abort", hangUp);
    if (reason === "context_canceled" && !isError(signal.reason, "cancelled")) throw signal.reason;
    return { ...nameQueue(queue), event_count: events.length, stop_reason: reason, events };
  },
});

function subscriberOf({ subscriber }: Call): McpSubscriber {
  if (subscriber) return subscriber;
  throw new LatchdError("tool_error", "subscriptions need an MCP session, and this call has none; use queue_watch");
}

function tokenOf(queue: QueueName): string {
  return `lockd.queue/${scopeOf(queue)}`;
}

export const queueSubscribe = defineOperation({
  name: "queue_subscribe",
  group: "queues",
  lockd: "lockd.queue.subscribe",
  description:
    "Get an MCP notification whenever a queue's next message changes, until this session ends. " +
    "When one says available, call queue_dequeue. If your client hides notifications, use queue_watch.",
  access: allow.read,
  effect: "writes",
  input: strictObject(queueFields),
  output: strictObject({ ...queueMembers, subscribed: Type.Boolean({ description: "False if you already were." }) }),
  run(input, call) {
    const queue = queueOf(input, call);
    const subscriber = subscriberOf(call);
    const token = tokenOf(queue);
    subscriber.noteAsked?.(token);
    if (subscriber.subscriptions.has(token)) return { ...nameQueue(queue), subscribed: false };
    if (subscriber.subscriptions.size >= limits.sessionSubscriptions) {
      const detail = `a session has at most ${limits.sessionSubscriptions} subscriptions; call queue_unsubscribe`;
      throw new LatchdError("limit_exceeded", detail);
    }
    let progress = 0;
    const notify = (event: QueueHeadEvent): void =>
      subscriber.notify(queue.namespace, {
        progressToken: token,
        progress: ++progress,
        message: JSON.stringify({ type: "lockd.queue.message_available", ...event }),
      });
    subscriber.subscriptions.set(token, follow(queue, call, notify));
    return { ...nameQueue(queue), subscribed: true };
  },
});

export const queueUnsubscribe = defineOperation({
  name: "queue_unsubscribe",
  group: "queues",
  lockd: "lockd.queue.unsubscribe",
  description: "Stop this session's notifications for a queue. A new session is subscribed to the agent bus.",
  access: allow.read,
  effect: "writes",
  input: strictObject(queueFields),
  output: strictObject({
    ...queueMembers,
    unsubscribed: Type.Boolean({ description: "False if you were not subscribed." }),
  }),
  run(input, call) {
    const queue = queueOf(input, call);
    const { subscriptions } = subscriberOf(call);
    subscriptions.get(tokenOf(queue))?.();
    return { ...nameQueue(queue), unsubscribed: subscriptions.delete(tokenOf(queue)) };
  },
});
