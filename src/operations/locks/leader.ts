import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { seconds } from "../../engine/leases/claim-reports.ts";
import type { ClaimTarget } from "../../engine/locks/target.ts";
import { fields, invalidArgument, optional, strictObject, text, waitMsOf } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const valueField = optional(
  text("Shown by leader_get while the lease is held, such as your address.", limits.leaseValueBytes),
);

/** Throws unless a lease on `target` may show `value`. */
export function checkValue(value: string, { family, names, shared }: ClaimTarget): void {
  if (Buffer.byteLength(value) > limits.leaseValueBytes)
    throw invalidArgument("value", `it is over ${limits.leaseValueBytes} bytes; keep larger data in a document`);
  if (family !== "lock" || shared || names.length !== 1)
    throw invalidArgument(
      "value",
      "only the sole holder of one key can show one; give one key, and no shared or limit",
    );
}

export const leaderGet = defineOperation({
  name: "leader_get",
  group: "locks",
  description:
    "Read the value that the holder of a key shows, such as a leader's address. " +
    "To wait for a change, give the last answer's etag as after_etag, with block_seconds.",
  access: allow.read,
  effect: "reads",
  input: strictObject({
    key: fields.key,
    namespace: fields.namespace,
    after_etag: optional(text("Answer once the etag is another, or when the wait is over.")),
    block_seconds: fields.block_seconds,
  }),
  output: strictObject({
    namespace: Type.String(),
    key: Type.String(),
    found: Type.Boolean({ description: "False if nobody holds the key, or its holder shows no value." }),
    etag: Type.String({ description: "Changes with the leader, and with its value." }),
    owner: optional(Type.String()),
    principal: optional(Type.String()),
    fencing_token: optional(Type.Integer()),
    age_seconds: optional(Type.Number()),
    value: optional(Type.String({ description: "In its holder's words." })),
  }),
  async run({ key, after_etag = "", block_seconds }, call) {
    const { services, namespace, signal, principal } = call;
    const waitMs = waitMsOf(block_seconds, call);
    const { lease, value, etag } = await services.followers.holdDuring(principal, Number(waitMs > 0), () =>
      services.leaders.awaitChange({ namespace, key, etag: after_etag }, waitMs, signal),
    );
    return {
      namespace,
      key,
      found: lease !== undefined,
      etag,
      owner: lease?.label.owner,
      principal: lease?.label.principal,
      fencing_token: lease?.claim.fence,
      age_seconds: lease && seconds(services.clock.nowMs() - lease.claim.grantedMs),
      value,
    };
  },
});
