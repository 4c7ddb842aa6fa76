import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import type { KeyView } from "../../engine/leases/staging.ts";
import { type NewContent, writeKeeping } from "../../engine/state/content.ts";
import { withDocument, withHidden } from "../../engine/state/documents.ts";
import { mergePatchJson } from "../../engine/state/json-edits.ts";
import { omitEmpty } from "../compat/fields.ts";
import { flag, invalidArgument, optional, strictObject } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { withTraits } from "../traits.ts";
import { base64Field, overInlineLimit, payloadFields, payloadTextField, readInline } from "../transfers/payloads.ts";
import { writeStreamOperations } from "../transfers/write-stream-operations.ts";
import {
  type ConditionInput,
  checkInput,
  conditionFields,
  readDocument,
  removedMembers,
  removing,
  type WriteResult,
  writeResultMembers,
  writing,
} from "./changes.ts";
import { type LeaseInput, leaseFields, requireLease } from "./views.ts";

const writeFields = { ...leaseFields, ...conditionFields, query_hidden: flag("Leave it out of queries.") };
const wrote = strictObject(writeResultMembers);
const staged = "Needs a lease from lock_acquire; lock_release commits it.";

function stageDocument(
  input: LeaseInput & ConditionInput & { query_hidden?: boolean },
  call: Call<StateServices>,
  make: (view: KeyView) => Promise<NewContent>,
): Promise<WriteResult> {
  const lease = requireLease(input, call);
  const hidden = lease.details.forMessage || input.query_hidden;
  return writeKeeping((keep) =>
    call.services.staging.write(lease, input.key, async (view) => {
      checkInput(view, input);
      return writing(withDocument(view, keep(await make(view)), hidden));
    }),
  );
}

export const stateUpdate = defineOperation({
  name: "state_update",
  group: "state",
  lockd: "lockd.state.update",
  description: `Replace the JSON document of a key that you have locked. ${staged}`,
  access: allow.write,
  effect: "writes",
  coreTool: { hides: ["txn_id", "fencing_token", "payload_base64", "query_hidden", "if_etag", "if_version"] },
  input: strictObject({
    ...writeFields,
    ...payloadFields,
    payload_text: payloadTextField("The JSON."),
  }),
  output: wrote,
  run(input, call) {
    const json = readDocument(input, call);
    return stageDocument(input, call, () => call.services.documents.save(json));
  },
});

export const stateMutate = defineOperation({
  name: "state_mutate",
  group: "state",
  lockd: "lockd.state.mutate",
  description: `Set, count or remove fields of a locked key's document without sending the rest. ${staged}`,
  access: allow.write,
  effect: "writes",
  input: strictObject({
    ...writeFields,
    mutations: Type.Array(Type.String(), {
      description: "Applied in order, all or none: /status=done, /count++, /n=+5, rm:/draft, time:/at=NOW.",
    }),
  }),
  output: wrote,
  run(input, call) {
    if (input.mutations.every((mutation) => mutation === ""))
      throw invalidArgument("mutations", "give at least one, such as /status=done");
    return stageDocument(input, call, (view) => call.services.documents.mutate(view, input.mutations));
  },
});

export const statePatch = defineOperation({
  name: "state_patch",
  group: "state",
  lockd: "lockd.state.patch",
  description: `Merge an object into a locked key's document (RFC 7396); a null removes its member. ${staged}`,
  access: allow.write,
  effect: "writes",
  input: strictObject({
    ...writeFields,
    patch_text: withTraits({ reading: "sourceText" }, optional(Type.String({ description: "The patch, as JSON." }))),
    patch_base64: base64Field,
  }),
  output: wrote,
  run(input, call) {
    const { services } = call;
    const streamOperation = "state_write_stream_begin";
    const patch = readInline(
      { field: "patch", text: input.patch_text, base64: input.patch_base64, streamOperation },
      call,
    );
    if (patch.length === 0) throw invalidArgument("patch_text", "required, unless patch_base64 is given");
    const checkSize = (what: string, bytes: number): void => {
      if (bytes > services.settings.inlineMaxBytes)
        throw overInlineLimit(what, bytes, call, `use state_mutate, or upload it whole with ${streamOperation}`);
    };
    return stageDocument(input, call, async (view) => {
      checkSize("the document", view.record.document?.bytes ?? 0);
      const patched = await mergePatchJson(await services.documents.load(view), patch);
      checkSize("the patched document", patched.length);
      return services.contents.save(patched);
    });
  },
});

export const stateMetadata = defineOperation({
  name: "state_metadata",
  group: "state",
  lockd: "lockd.state.metadata",
  description: `Hide a locked key from queries, or show it again; get still reads it. ${staged}`,
  access: allow.write,
  effect: "writes",
  input: strictObject({ ...writeFields, query_hidden: Type.Boolean({ description: "Leave it out of queries." }) }),
  output: strictObject({ version: Type.Integer(), query_hidden: omitEmpty(Type.Boolean()) }),
  run(input, call) {
    const lease = requireLease(input, call);
    return call.services.staging.write(lease, input.key, async (view) => {
      checkInput(view, input);
      const next = withHidden(view, lease.details.forMessage || input.query_hidden);
      return { next, result: { version: next.record.version, query_hidden: next.record.hidden } };
    });
  },
});

export const stateRemove = defineOperation({
  name: "state_remove",
  group: "state",
  lockd: "lockd.state.remove",
  description: `Delete the document and attachments of a key that you have locked. ${staged}`,
  access: allow.write,
  effect: "destroys",
  input: strictObject({ ...leaseFields, ...conditionFields }),
  output: strictObject(removedMembers),
  run: (input, call) =>
    call.services.staging.write(requireLease(input, call), input.key, (view) => {
      checkInput(view, input);
      return removing(view, input.key, call);
    }),
});

export const stateWriteStream = writeStreamOperations({
  family: "state",
  group: "state",
  purpose: "Begin to upload a JSON document that is too large for state_update, under a lease from lock_acquire.",
  outcome: "The document is staged; lock_release commits it.",
  access: allow.write,
  input: strictObject(writeFields),
  written: writeResultMembers,
  maxBytes: limits.jsonSourceBytes,
  write: (upload, input, call) =>
    stageDocument(input, call, async () => {
      const content = await call.services.documents.save(call.services.contents.read(upload));
      // The compacted copy is the one stored, so the raw upload is no longer needed.
      await upload.discard();
      return content;
    }),
});
