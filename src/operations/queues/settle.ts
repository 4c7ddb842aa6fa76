import Type, { type Static } from "typebox";
import { allow, authorizeCommit, requireRight } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { HandBack } from "../../engine/queues/delivery.ts";
import type { DeliveryRef } from "../../engine/queues/settling.ts";
import { unixSecondsAt } from "../../lib/clock.ts";
import { randomHex } from "../../lib/random.ts";
import { cleanQueue } from "../../protocol/names.ts";
import { omitEmpty } from "../compat/fields.ts";
import { integer, namespaceField, optional, positiveOr, strictObject, text, txnIdField } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { QueueServices } from "../services.ts";
import { withTraits } from "../traits.ts";

/** Text that is kept as given. Unquoted JSON stands for its own source. */
function noteField(description: string, maxLength?: number): Type.TOptional<Type.TString> {
  return withTraits(
    { reading: "sourceText", keepsEmpty: true },
    optional(Type.String({ description, ...(maxLength && { maxLength }) })),
  );
}

export const resultField = noteField("What the job came to, for queue_job.", limits.jobResultCharacters);
export const progressField = noteField("How far the job is, for queue_job.", limits.jobProgressCharacters);

const ifGiven = "If given, it must be the delivery's.";

const deliveryFields = {
  queue: text("The message's queue."),
  message_id: text("From queue_dequeue."),
  lease_id: text("From queue_dequeue."),
  namespace: namespaceField("Default: the delivery's."),
  fencing_token: optional(integer(ifGiven)),
  meta_etag: optional(text("If given, it must be the delivery's latest.")),
  txn_id: txnIdField(ifGiven),
  state_lease_id: optional(text(ifGiven)),
  state_fencing_token: optional(integer(ifGiven)),
};
const settlingFields = { ...deliveryFields, state_etag: optional(text("Ignored.")) };
const delayField = optional(integer("Hide it this long first.", { maximum: limits.messageLifeSeconds }));

const returned = strictObject({
  requeued: Type.Boolean(),
  dead_lettered: omitEmpty(Type.Boolean({ description: "That was its last attempt; see queue_dead_list." })),
  meta_etag: omitEmpty(Type.String()),
  correlation_id: omitEmpty(Type.String()),
});

type DeliveryInput = Static<Type.TObject<typeof deliveryFields>>;

function deliveryRefOf(input: DeliveryInput, call: Call<QueueServices>): DeliveryRef {
  const delivery = input.namespace ? undefined : call.services.deliveries.find(input.lease_id);
  const namespace = delivery?.record.queue.namespace ?? call.namespace;
  requireRight(call.principal, "write", namespace);
  return {
    queue: { namespace, name: cleanQueue(input.queue) },
    messageId: input.message_id,
    leaseId: input.lease_id,
    // Clients that cannot leave out a number send 0.
    fence: input.fencing_token || undefined,
    stateFence: input.state_fencing_token || undefined,
    txnId: input.txn_id,
    etag: input.meta_etag?.replace(/^"(.*)"$/, "$1"),
    stateLeaseId: input.state_lease_id,
  };
}

async function handBack(
  input: DeliveryInput & { delay_seconds?: number },
  how: Omit<HandBack, "delayMs">,
  call: Call<QueueServices>,
): Promise<Static<typeof returned>> {
  const { settling, random } = call.services;
  const delayMs = input.delay_seconds === undefined ? undefined : positiveOr(input.delay_seconds, 0) * 1000;
  const { record, outcome } = await settling.handBack(
    deliveryRefOf(input, call),
    { ...how, delayMs },
    authorizeCommit(call.principal),
  );
  return {
    requeued: !record.cancellation,
    dead_lettered: outcome?.deadLetterReason !== undefined,
    meta_etag: randomHex(random, 16),
    correlation_id: record.message.correlationId,
  };
}

export const queueAck = defineOperation({
  name: "queue_ack",
  group: "queues",
  lockd: "lockd.queue.ack",
  description: "Report a message from queue_dequeue as done. It is removed, and any transaction it is in commits.",
  access: allow.writer,
  effect: "writes",
  coreTool: { hides: ["txn_id", "fencing_token", "meta_etag", "state_lease_id", "state_fencing_token", "state_etag"] },
  input: strictObject({ ...settlingFields, result: resultField }),
  output: strictObject({ acked: Type.Boolean(), correlation_id: omitEmpty(Type.String()) }),
  async run(input, call) {
    const { record } = await call.services.settling.ack(
      deliveryRefOf(input, call),
      authorizeCommit(call.principal),
      input.result,
    );
    return { acked: true, correlation_id: record.message.correlationId };
  },
});

export const queueNack = defineOperation({
  name: "queue_nack",
  group: "queues",
  lockd: "lockd.queue.nack",
  description:
    "Hand back a message whose work failed, to be tried again. After max_attempts of these it is a dead letter.",
  access: allow.writer,
  effect: "writes",
  coreTool: {
    hides: [
      "txn_id",
      "fencing_token",
      "meta_etag",
      "state_lease_id",
      "state_fencing_token",
      "state_etag",
      "output",
      "exit_status",
    ],
  },
  input: strictObject({
    ...settlingFields,
    delay_seconds: delayField,
    reason: optional(Type.String({ description: "Shown with the dead letter." })),
    output: noteField("What the failed work printed, for queue_job. Its end is kept."),
    exit_status: optional(integer("The failed command's, for queue_job.", { minimum: 0, maximum: 2 ** 32 })),
  }),
  output: returned,
  // A long reason is cut, since refusing a stack trace would leave the failure uncounted.
  run: (input, call) =>
    handBack(
      input,
      {
        isFailure: true,
        reason: input.reason?.slice(0, limits.reasonCharacters).toWellFormed(),
        output: input.output?.slice(-limits.jobResultCharacters).toWellFormed(),
        exitStatus: input.exit_status,
      },
      call,
    ),
});

export const queueDefer = defineOperation({
  name: "queue_defer",
  group: "queues",
  lockd: "lockd.queue.defer",
  description: "Hand back a message that you cannot work on yet. Unlike queue_nack, it counts no failure.",
  access: allow.writer,
  effect: "writes",
  input: strictObject({ ...settlingFields, delay_seconds: delayField }),
  output: returned,
  run: (input, call) => handBack(input, { isFailure: false }, call),
});

export const queueExtend = defineOperation({
  name: "queue_extend",
  group: "queues",
  lockd: "lockd.queue.extend",
  description: "Get more time for a message from queue_dequeue, before its time is up. If this fails, stop the work.",
  access: allow.writer,
  effect: "writes",
  idempotent: true,
  renews: true,
  coreTool: { hides: ["txn_id", "fencing_token", "meta_etag", "state_lease_id", "state_fencing_token"] },
  input: strictObject({
    ...deliveryFields,
    progress: progressField,
    extend_by_seconds: optional(
      integer("From now. Default: as long as last time.", { maximum: limits.leaseTtlSeconds }),
    ),
  }),
  output: strictObject({
    lease_expires_at_unix: Type.Integer(),
    visibility_timeout_seconds: Type.Integer(),
    meta_etag: omitEmpty(Type.String()),
    state_lease_expires_at_unix: omitEmpty(Type.Integer()),
    correlation_id: omitEmpty(Type.String()),
  }),
  async run(input, call) {
    const { settling, clock } = call.services;
    const visibilityMs = positiveOr(input.extend_by_seconds, 0) * 1000 || undefined;
    const { record, deadlineMs, stateLease } = await settling.extend(
      deliveryRefOf(input, call),
      visibilityMs,
      input.progress,
    );
    const expiresAtUnix = unixSecondsAt(clock, deadlineMs);
    return {
      lease_expires_at_unix: expiresAtUnix,
      visibility_timeout_seconds: record.visibilityMs / 1000,
      meta_etag: record.etag,
      state_lease_expires_at_unix: stateLease?.isLive() ? expiresAtUnix : undefined,
      correlation_id: record.message.correlationId,
    };
  },
});
