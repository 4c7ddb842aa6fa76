import Type, { type Static } from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { PolicyChange } from "../../engine/queues/policies.ts";
import type { QueuePolicy } from "../../engine/queues/records.ts";
import { fields, flag, integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { nameQueue, queueMembers, queueOf } from "./naming.ts";

const defaultBackoffCapSeconds = 600;
const upTo = (maximum: number, description: string) => integer(description, { minimum: 0, maximum });

const policyFields = {
  concurrency: optional(upTo(limits.deliveries, "Jobs that may run at once, across all workers.")),
  group_concurrency: optional(upTo(limits.deliveries, "The same for each group. With 1 a group runs in order.")),
  rate: optional(
    strictObject({
      limit: upTo(limits.queueRateLimit, "Deliveries in any period of per_seconds."),
      per_seconds: optional(integer("Default 1.", { minimum: 1, maximum: limits.leaseTtlSeconds })),
    }),
  ),
  backoff: optional(
    strictObject({
      initial_seconds: upTo(limits.leaseTtlSeconds, "The delay after a first nack that names none. It then doubles."),
      max_seconds: optional(integer("Default 600.", { minimum: 1, maximum: limits.leaseTtlSeconds })),
    }),
  ),
  max_attempts: optional(upTo(Number.MAX_SAFE_INTEGER, "For messages sent without their own.")),
  visibility_seconds: optional(upTo(limits.leaseTtlSeconds, "For messages sent without their own.")),
  keep_seconds: optional(upTo(limits.leaseTtlSeconds, "How long finished jobs are remembered. Default 24 hours.")),
  keep_jobs: optional(upTo(limits.finishedJobs, `How many are remembered. Default ${limits.finishedJobs}.`)),
};

export const shownPolicy = strictObject(policyFields);
type PolicyInput = Static<typeof shownPolicy>;

const secondsOf = (ms: number | undefined): number | undefined => ms && ms / 1000;

export function showPolicy(policy: QueuePolicy): PolicyInput {
  const { rate, backoff } = policy;
  return {
    concurrency: policy.concurrency,
    group_concurrency: policy.groupConcurrency,
    rate: rate && { limit: rate.limit, per_seconds: rate.perMs / 1000 },
    backoff: backoff && { initial_seconds: backoff.initialMs / 1000, max_seconds: backoff.maxMs / 1000 },
    max_attempts: policy.maxAttempts,
    visibility_seconds: secondsOf(policy.visibilityMs),
    keep_seconds: secondsOf(policy.keepMs),
    keep_jobs: policy.keepJobs,
  };
}

function backoffOf({ backoff }: PolicyInput): QueuePolicy["backoff"] {
  if (!backoff?.initial_seconds) return undefined;
  const { initial_seconds, max_seconds = Math.max(initial_seconds, defaultBackoffCapSeconds) } = backoff;
  if (max_seconds < initial_seconds) throw invalidArgument("backoff", "max_seconds must be at least initial_seconds");
  return { initialMs: initial_seconds * 1000, maxMs: max_seconds * 1000 };
}

function policyOf(input: PolicyInput): QueuePolicy {
  const { rate } = input;
  return {
    concurrency: input.concurrency || undefined,
    groupConcurrency: input.group_concurrency || undefined,
    rate: rate?.limit ? { limit: rate.limit, perMs: (rate.per_seconds ?? 1) * 1000 } : undefined,
    backoff: backoffOf(input),
    maxAttempts: input.max_attempts || undefined,
    visibilityMs: (input.visibility_seconds ?? 0) * 1000 || undefined,
    keepMs: (input.keep_seconds ?? 0) * 1000 || undefined,
    keepJobs: input.keep_jobs || undefined,
  };
}

const namedQueue = { queue: text("The queue."), namespace: fields.namespace };
const output = strictObject({ ...queueMembers, paused: Type.Boolean(), policy: shownPolicy });

async function update(
  input: { queue: string },
  change: Omit<PolicyChange, "actor">,
  call: Call<QueueServices>,
): Promise<Static<typeof output>> {
  const queue = queueOf(input, call);
  const policy = await call.services.queues.policies.update(queue, { ...change, actor: call.principal.id });
  return { ...nameQueue(queue), paused: policy.isPaused ?? false, policy: showPolicy(policy) };
}

export const queueConfigure = defineOperation({
  name: "queue_configure",
  group: "queues",
  description:
    "Set a queue's limits, retry backoff and defaults. What you leave out stays as it is, and 0 removes a setting.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  input: strictObject({ ...namedQueue, ...policyFields, reset: flag("Remove every setting that you leave out.") }),
  output,
  check: (input) => void policyOf(input),
  run(input, call) {
    const apply = (current: QueuePolicy): QueuePolicy => ({
      ...policyOf(input.reset ? input : { ...showPolicy(current), ...input }),
      isPaused: current.isPaused,
    });
    return update(input, { type: "queue.configured", apply }, call);
  },
});

export const queuePause = defineOperation({
  name: "queue_pause",
  group: "queues",
  description: "Stop a queue's deliveries until queue_resume. Running jobs finish, and sending still works.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  input: strictObject({ ...namedQueue, reason: optional(text("For the event log.", limits.reasonCharacters)) }),
  output,
  run: (input, call) =>
    update(input, { type: "queue.paused", reason: input.reason, apply: (now) => ({ ...now, isPaused: true }) }, call),
});

export const queueResume = defineOperation({
  name: "queue_resume",
  group: "queues",
  description: "Restart the deliveries of a queue that queue_pause stopped.",
  access: allow.write,
  effect: "writes",
  idempotent: true,
  input: strictObject(namedQueue),
  output,
  run: (input, call) =>
    update(input, { type: "queue.resumed", apply: (now) => ({ ...now, isPaused: undefined }) }, call),
});
