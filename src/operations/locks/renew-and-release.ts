import Type from "typebox";
import { allow, authorizeCommit, may, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { DurableLease } from "../../engine/leases/lease.ts";
import { leaseExpired, leaseRequired } from "../../engine/leases/leases.ts";
import { checkTxn } from "../../engine/leases/staging.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { fields, flag, integer, keyField, namespaceField, optional, strictObject, txnIdField } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { LockServices } from "../services.ts";
import { summarize, summaryField } from "../summaries.ts";
import { withTraits } from "../traits.ts";
import { checkValue, valueField } from "./leader.ts";
import { describeRelease } from "./summaries.ts";

const leaseRefFields = {
  lease_id: fields.lease_id,
  key: optional(keyField("If given, it must be the lease's.")),
  namespace: withTraits({ onlyConfirms: true }, namespaceField("If given, it must be the lease's.")),
  txn_id: txnIdField("If given, it must be the lease's."),
};

/** The lease with this id, unless it is over. Naming it with another key is an error, never a silent miss. */
function findLease(
  input: { lease_id: string; key?: string; namespace?: string },
  call: Call<LockServices>,
): DurableLease | undefined {
  const lease = call.services.leases.find(input.lease_id);
  if (!lease) return undefined;
  const { namespace, names } = lease.target;
  requireRight(call.principal, "write", namespace);
  if ((input.namespace && call.namespace !== namespace) || (input.key && !names.includes(input.key))) {
    throw new LatchdError("lease_required", "lease_id: that lease is on another key or namespace; pass lease_id alone");
  }
  return lease;
}

export const lockKeepalive = defineOperation({
  name: "lock_keepalive",
  group: "locks",
  lockd: "lockd.lock.keepalive",
  description:
    "Renew a lease before it ends. If this fails with lease_required or lease_expired, the lock is lost: stop the work.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  renews: true,
  coreTool: { hides: ["key", "namespace", "txn_id", "value"] },
  input: strictObject({
    ...leaseRefFields,
    ttl_seconds: optional(
      integer("From now. Default: the lease's last TTL.", { minimum: 1, maximum: limits.leaseTtlSeconds }),
    ),
    value: valueField,
  }),
  output: strictObject({ expires_at_unix: Type.Integer(), ttl_seconds: Type.Integer() }),
  async run(input, call) {
    const { leases, clock } = call.services;
    const lease = findLease(input, call);
    if (!lease) throw leaseRequired(leases.breakOf(input.lease_id));
    if (lease.details.forMessage) {
      throw new LatchdError(
        "queue_state_keepalive_unsupported",
        "a message's state lasts as long as its delivery; call queue_extend",
      );
    }
    if (!lease.isLive()) throw leaseExpired();
    checkTxn(lease, input.txn_id);
    if (input.value !== undefined) {
      checkValue(input.value, lease.target);
      if (!(await call.services.leaders.setValue(lease, input.value))) throw leaseExpired();
    }
    const ttlMs = input.ttl_seconds ? input.ttl_seconds * 1000 : lease.claim.ttlMs;
    if (!(await leases.renew(lease, ttlMs))) throw leaseExpired();
    const ttl_seconds = (lease.details.followsSession ? lease.claim.ttlMs : ttlMs) / 1000;
    return { expires_at_unix: unixSecondsAt(clock, lease.claim.deadlineMs), ttl_seconds };
  },
});

export const lockRelease = defineOperation({
  name: "lock_release",
  group: "locks",
  lockd: "lockd.lock.release",
  description:
    "Free a lock when the work is over; this commits the writes made under it. Safe to repeat. held:false means the lease had already lapsed.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  coreTool: { hides: ["key", "namespace", "txn_id"] },
  input: strictObject({ ...leaseRefFields, rollback: flag("Discard those writes, and the rest of the transaction.") }),
  output: strictObject({
    released: Type.Boolean(),
    held: Type.Boolean(),
    committed: Type.Boolean(),
    summary: summaryField,
  }),
  async run(input, call) {
    const { releases } = call.services;
    const rollback = input.rollback ?? false;
    const lease = findLease(input, call);
    if (lease?.isLive()) checkTxn(lease, input.txn_id);
    const outcome = lease
      ? await releases.release(lease, rollback, authorizeCommit(call.principal))
      : await releases.loadOutcome(input.lease_id, rollback, (namespace) => may(call.principal, "write", namespace));
    return { released: true, ...outcome, summary: summarize(call, () => describeRelease(outcome, rollback)) };
  },
});
