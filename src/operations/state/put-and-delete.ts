import Type, { type Static, type TObject } from "typebox";
import { allow, authorizeCommit, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { StagedEdit } from "../../engine/leases/staging.ts";
import { writeKeeping } from "../../engine/state/content.ts";
import { withDocument } from "../../engine/state/documents.ts";
import { omitEmpty } from "../compat/fields.ts";
import {
  fields,
  flag,
  integer,
  invalidArgument,
  optional,
  ownerOf,
  positiveOr,
  strictObject,
  txnIdField,
  waitField,
  waitMsOf,
} from "../fields.ts";
import { alreadyExists } from "../locks/acquire.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { payloadFields, payloadTextField } from "../transfers/payloads.ts";
import {
  checkInput,
  conditionFields,
  readDocument,
  removedMembers,
  removing,
  writeResultMembers,
  writing,
} from "./changes.ts";
import { keyMembers } from "./views.ts";

const implicitLeaseFields = {
  namespace: fields.namespace,
  ...conditionFields,
  block_seconds: waitField("How long to wait if the key is locked. Default 0."),
  txn_id: txnIdField("Commits this transaction too."),
  owner: fields.owner,
  ttl_seconds: optional(integer("Leave out.", { maximum: limits.leaseTtlSeconds })),
  fencing_token: optional(integer("Leave out.", { minimum: 1 })),
};

const committedMembers = {
  ...keyMembers,
  txn_id: omitEmpty(Type.String()),
  correlation_id: omitEmpty(Type.String()),
  committed: Type.Boolean(),
};

/** Locks the key, edits it, commits and releases. The implicit lease is never stored, so this costs one commit. */
async function writeWithImplicitLease<Result extends object>(
  input: Static<TObject<typeof implicitLeaseFields>> & { key: string },
  call: Call<StateServices>,
  edit: StagedEdit<Result>,
): Promise<Static<TObject<typeof committedMembers>> & Result> {
  const { services, namespace, principal, signal } = call;
  const { key } = input;
  const lease = await services.leases.take({
    target: { namespace, family: "lock", names: [key] },
    label: { owner: ownerOf(input.owner, call), principal: principal.id },
    ttlMs: positiveOr(input.ttl_seconds, 30) * 1000,
    waitMs: waitMsOf(input.block_seconds, call),
    signal,
    txnId: input.txn_id,
    isImplicit: true,
    mayRead: (other) => may(principal, "read", other),
  });
  const result = await services.staging.writeAndCommit(
    lease,
    key,
    input.fencing_token,
    authorizeCommit(principal),
    edit,
  );
  const { txnId, correlationId } = lease.details;
  return { namespace, key, txn_id: txnId, correlation_id: correlationId, committed: true, ...result };
}

export const statePut = defineOperation({
  name: "state_put",
  group: "state",
  lockd: "lockd.state.put",
  description:
    "Store a JSON document under a key, replacing any other; needs no lock. Read it with `get`. " +
    "Add a top-level tags array to find it with `query`. If you hold the key's lock, use state_update instead.",
  access: allow.write,
  effect: "writes",
  coreTool: { hides: ["txn_id", "fencing_token", "owner", "ttl_seconds", "payload_base64", "query_hidden"] },
  input: strictObject({
    key: fields.key,
    ...payloadFields,
    payload_text: payloadTextField("The JSON."),
    if_not_exists: flag("Fail if the key has a document."),
    query_hidden: flag("Leave it out of queries."),
    ...implicitLeaseFields,
  }),
  output: strictObject({ ...committedMembers, ...writeResultMembers }),
  run: (input, call) =>
    writeKeeping(async (keep) => {
      const { documents } = call.services;
      const { key, if_not_exists } = input;
      if (call.readUpload && (input.payload_text || input.payload_base64))
        throw invalidArgument("payload_text", "the request body is the payload; leave this out");
      const json = readDocument(input, call);
      if (if_not_exists && (await documents.read(call.namespace, key)).record.document) throw alreadyExists(key);
      // Read the upload before locking the key, so that a slow upload keeps nobody waiting.
      const uploaded = call.readUpload && keep(await documents.save(call.readUpload(call.signal)));
      return writeWithImplicitLease(input, call, async (view) => {
        if (if_not_exists && view.record.document) throw alreadyExists(key);
        checkInput(view, input);
        return writing(withDocument(view, uploaded ?? keep(await documents.save(json)), input.query_hidden ?? false));
      });
    }),
});

export const stateDelete = defineOperation({
  name: "state_delete",
  group: "state",
  lockd: "lockd.state.delete",
  description: "Delete a key's document and attachments; needs no lock. If you hold the key's lock, use state_remove.",
  access: allow.write,
  effect: "destroys",
  coreTool: { hides: ["txn_id", "fencing_token", "owner", "ttl_seconds"] },
  input: strictObject({ key: fields.key, ...implicitLeaseFields }),
  output: strictObject({ ...committedMembers, ...removedMembers }),
  run: (input, call) =>
    writeWithImplicitLease(input, call, (view) => {
      checkInput(view, input);
      return removing(view, input.key, call);
    }),
});
