import Type from "typebox";
import { allow, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { seconds } from "../../engine/leases/claim-reports.ts";
import { dueInMs } from "../../engine/rate-limits/periods.ts";
import { fields, flag, integer, optional, ownerOf, strictObject, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";

const rateAcquire = defineOperation({
  name: "rate_acquire",
  group: "rates",
  description:
    "Wait for your turn to start something that is limited to a rate, such as a call of an API. " +
    "It holds nothing, so there is nothing to release. A waiting error says when to come back.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    key: fields.key,
    limit: integer("The most grants in any window. All callers of a key give the same.", {
      minimum: 1,
      maximum: limits.rateLimit,
    }),
    per_seconds: integer("The length of the window.", { minimum: 1, maximum: limits.periodSeconds }),
    block_seconds: fields.block_seconds,
    namespace: fields.namespace,
    owner: fields.owner,
    request_id: withTraits(
      { role: "requestId" },
      optional(
        text(
          "Your own unique id; a retry with it keeps the place in line. Every success is a new grant.",
          limits.labelCharacters,
        ),
      ),
    ),
  }),
  output: strictObject({
    namespace: Type.String(),
    key: Type.String(),
    waited_seconds: Type.Number(),
    remaining: Type.Integer({ description: "Turns that are free now." }),
  }),
  async run({ key, limit, per_seconds, block_seconds, owner, request_id }, call) {
    const { services, namespace, principal, signal } = call;
    const { waitedMs, remaining } = await services.rates.acquire({
      terms: { namespace, key, limit, periodMs: per_seconds * 1000 },
      owner: ownerOf(owner, call),
      principal: principal.id,
      requestId: request_id,
      waitMs: waitMsOf(block_seconds, call),
      signal,
    });
    return { namespace, key, waited_seconds: seconds(waitedMs), remaining };
  },
});

const rateList = defineOperation({
  name: "rate_list",
  group: "rates",
  description: "List the rates in use with their waiters, and the keys that have had their run under once_per_seconds.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({
    key: optional(fields.key),
    namespace: fields.namespace,
    all_namespaces: flag("List every namespace that you may read."),
    limit: optional(integer("Rates, and periods, to list. Default 100.", { minimum: 1, maximum: limits.listedLocks })),
  }),
  output: strictObject({
    rates: Type.Array(
      strictObject({
        namespace: Type.String(),
        key: Type.String(),
        limit: Type.Integer(),
        per_seconds: Type.Integer(),
        used: Type.Integer({ description: "Grants in the window that ends now." }),
        wait_seconds: Type.Number({ description: "How long a newcomer would wait." }),
        waiter_count: Type.Integer(),
        waiters: Type.Array(strictObject({ owner: Type.String(), principal: Type.String() }), {
          description: "The first few, in the order they will be served.",
        }),
      }),
      { description: "Those with the most waiters first." },
    ),
    periods: Type.Array(
      strictObject({
        namespace: Type.String(),
        key: Type.String(),
        once_per_seconds: Type.Integer(),
        owner: Type.String({ description: "Who made the latest run that succeeded." }),
        age_seconds: Type.Number({ description: "Since that run began." }),
        due_seconds: Type.Number({ description: "Until the next is due." }),
      }),
    ),
  }),
  async run({ key, all_namespaces, limit = 100 }, { services, principal, namespace }) {
    const everywhere = all_namespaces && !key;
    if (!everywhere) requireRight(principal, "read", namespace);
    const chosen = (other: string): boolean => (everywhere ? may(principal, "read", other) : other === namespace);
    const runs = await services.periods.list({ namespace: everywhere ? undefined : namespace, key, chosen }, limit);
    const wallMs = services.clock.wallMs();
    const rates = services.rates.list(chosen).filter(({ terms }) => !key || terms.key === key);
    rates.sort((one, other) => other.waiters.length - one.waiters.length);
    return {
      rates: rates.slice(0, limit).map((rate) => ({
        namespace: rate.terms.namespace,
        key: rate.terms.key,
        limit: rate.terms.limit,
        per_seconds: rate.terms.periodMs / 1000,
        used: rate.used,
        wait_seconds: seconds(rate.waitMs()),
        waiter_count: rate.waiters.length,
        waiters: rate.waiters.slice(0, limits.listedNames).map(({ owner, principal }) => ({ owner, principal })),
      })),
      periods: runs.map(({ scope, key, value: { beganAtMs, periodMs, owner } }) => ({
        namespace: scope,
        key,
        once_per_seconds: periodMs / 1000,
        owner,
        age_seconds: seconds(wallMs - beganAtMs),
        due_seconds: seconds(dueInMs(beganAtMs, periodMs, wallMs)),
      })),
    };
  },
});

export const rateOperations = [rateAcquire, rateList] as const;
