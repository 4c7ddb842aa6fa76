import Type, { type Static, type TObject } from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { findAttachment, withAttachment } from "../../engine/state/attachments.ts";
import { type NewBlob, writeKeeping } from "../../engine/state/content.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { choice, integer, invalidArgument, optional, positiveOr, strictObject } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { leaseFields, requireLease } from "../state/views.ts";
import { contentTypeField, payloadFields, readPayload } from "../transfers/payloads.ts";
import { writeStreamOperations } from "../transfers/write-stream-operations.ts";
import { attachmentSchema, nameField, showAttachment } from "./attachment.ts";

const defaultContentType = "application/octet-stream";

const putFields = {
  ...leaseFields,
  name: nameField,
  content_type: contentTypeField(defaultContentType),
  mode: optional(
    choice("If the name exists, create (default) writes nothing and upsert overwrites; replace needs it to exist.", [
      "create",
      "upsert",
      "replace",
    ]),
  ),
  max_bytes: optional(integer("Refuse a larger one.", { minimum: 0 })),
};

const attachedMembers = {
  attachment: attachmentSchema,
  noop: Type.Boolean({ description: "The name was taken, so nothing was written." }),
  version: Type.Integer(),
};

type AttachResult = Static<TObject<typeof attachedMembers>>;
type AttachmentPutInput = Static<TObject<typeof putFields>>;

function checkName({ name }: AttachmentPutInput): void {
  if (!name.isWellFormed()) throw invalidArgument("name", "holds half of a surrogate pair; remove it");
}

function nothingToReplace(name: string): LatchdError {
  return new LatchdError("tool_error", `there is no attachment ${quoted(name)} to replace; use the mode upsert`);
}

/** Stages an attachment. `save` stores its content, and runs only after the mode and size checks have passed. */
function stageAttachment(
  input: AttachmentPutInput,
  call: Call<StateServices>,
  bytes: number,
  save: () => Promise<NewBlob> | NewBlob,
): Promise<AttachResult> {
  const { staging, clock, random } = call.services;
  const { key, name, mode = "create" } = input;
  return staging.write<AttachResult>(requireLease(input, call), key, async (view) => {
    const existing = findAttachment(view, { name });
    if (existing && mode === "create")
      return { result: { attachment: showAttachment(existing), noop: true, version: view.record.version } };
    if (!existing && mode === "replace") throw nothingToReplace(name);
    const maxBytes = positiveOr(input.max_bytes, limits.attachmentBytes);
    if (bytes > maxBytes) {
      throw new LatchdError(
        "attachment_too_large",
        `the attachment is ${bytes} bytes, over the max_bytes of ${maxBytes}; raise that, or leave it out`,
      );
    }
    const { blob, sha256 } = await save();
    const updatedAtMs = clock.wallMs();
    const { id = randomHex(random, 32), createdAtMs = updatedAtMs } = existing ?? {};
    const contentType = input.content_type ?? defaultContentType;
    const attachment = { id, name, contentType, bytes, sha256, blob, createdAtMs, updatedAtMs };
    const next = withAttachment(view, attachment);
    return { next, result: { attachment: showAttachment(attachment), noop: false, version: next.record.version } };
  });
}

export const attachmentsPut = defineOperation({
  name: "attachments_put",
  group: "state",
  lockd: "lockd.attachments.put",
  description:
    "Attach a small file to a key. Needs a lease from lock_acquire; lock_release commits it. " +
    "For a large file use attachments_write_stream_begin.",
  access: allow.write,
  effect: "writes",
  coreTool: { hides: ["txn_id", "fencing_token", "max_bytes"] },
  input: strictObject({ ...putFields, ...payloadFields }),
  output: strictObject(attachedMembers),
  run(input, call) {
    checkName(input);
    const bytes = readPayload(input, call, "attachments_write_stream_begin");
    return writeKeeping((keep) =>
      stageAttachment(input, call, bytes.length, async () => keep(await call.services.contents.saveBlob([bytes]))),
    );
  },
});

export const attachmentsWriteStream = writeStreamOperations({
  family: "attachments",
  group: "state",
  purpose:
    "Begin to upload a file of any size as an attachment, under a lease from lock_acquire that outlasts the upload.",
  outcome: "The attachment is staged; lock_release commits it.",
  access: allow.write,
  input: strictObject(putFields),
  written: attachedMembers,
  maxBytes: limits.attachmentBytes,
  async check(input, call) {
    checkName(input);
    if (input.mode !== "replace") return;
    const view = await call.services.staging.read(requireLease(input, call), input.key);
    if (!findAttachment(view, { name: input.name })) throw nothingToReplace(input.name);
  },
  async write(upload, input, call) {
    const attached = await stageAttachment(input, call, upload.bytes, () => upload);
    if (attached.noop) await upload.discard();
    return attached;
  },
});
