import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { type AttachmentChoice, findAttachment } from "../../engine/state/attachments.ts";
import { quoted } from "../../lib/text.ts";
import { type ErrorCode, LatchdError } from "../../protocol/errors.ts";
import type { Attachment } from "../../store/records.ts";
import { omitEmpty } from "../compat/fields.ts";
import { strictObject } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { keyMembers, leaseFields, type ReadInput, readFields, readView } from "../state/views.ts";
import { downloadMembers, payloadMembers, payloadModeField, presentPayload } from "../transfers/payloads.ts";
import type { DownloadHeaders } from "../transfers/transfer-urls.ts";
import { attachmentSchema, checkChoice, choiceFields, showAttachment } from "./attachment.ts";

const listFields = { ...readFields, txn_id: leaseFields.txn_id, fencing_token: leaseFields.fencing_token };
const oneFields = { ...listFields, ...choiceFields };
const oneMembers = { ...keyMembers, attachment: attachmentSchema };

async function readAttachment(
  input: ReadInput & AttachmentChoice,
  call: Call<StateServices>,
  whenMissing: ErrorCode = "tool_error",
): Promise<Attachment> {
  checkChoice(input);
  const attachment = findAttachment(await readView(input, call), input);
  if (attachment) return attachment;
  throw new LatchdError(
    whenMissing,
    `attachment ${quoted(input.name ?? input.id ?? "")} not found on ${quoted(input.key)}; attachments_list shows what is there`,
  );
}

function wrappingOf({ id, name, contentType, sha256 }: Attachment): DownloadHeaders {
  const headers = {
    "x-lockd-attachment-id": id,
    "x-lockd-attachment-name": name,
    "x-lockd-attachment-plaintext-sha256": sha256,
  };
  return { contentType, fileName: name, headers };
}

export const attachmentsList = defineOperation({
  name: "attachments_list",
  group: "state",
  lockd: "lockd.attachments.list",
  description: "List the files attached to a key; needs no lock. Read one with attachments_get.",
  access: allow.read,
  effect: "reads",
  coreTool: { hides: ["txn_id", "fencing_token", "public", "lease_id"] },
  input: strictObject(listFields),
  output: strictObject({ ...keyMembers, attachments: Type.Array(attachmentSchema) }),
  async run(input, call) {
    const { attachments = [] } = (await readView(input, call)).record;
    return { namespace: call.namespace, key: input.key, attachments: attachments.map(showAttachment) };
  },
});

export const attachmentsHead = defineOperation({
  name: "attachments_head",
  group: "state",
  lockd: "lockd.attachments.head",
  description: "See one attachment's size, type and checksum without its content. Read that with attachments_get.",
  access: allow.read,
  effect: "reads",
  input: strictObject(oneFields),
  output: strictObject(oneMembers),
  async run(input, call) {
    return { namespace: call.namespace, key: input.key, attachment: showAttachment(await readAttachment(input, call)) };
  },
});

export const attachmentsChecksum = defineOperation({
  name: "attachments_checksum",
  group: "state",
  lockd: "lockd.attachments.checksum",
  description: "Get an attachment's SHA-256, to check a copy of it without a download.",
  access: allow.read,
  effect: "reads",
  input: strictObject(oneFields),
  output: strictObject({
    ...keyMembers,
    attachment_id: Type.String(),
    attachment_name: Type.String(),
    plaintext_sha256: omitEmpty(Type.String()),
  }),
  async run(input, call) {
    const { id, name, sha256 } = await readAttachment(input, call);
    const { namespace } = call;
    return { namespace, key: input.key, attachment_id: id, attachment_name: name, plaintext_sha256: sha256 };
  },
});

export const attachmentsGet = defineOperation({
  name: "attachments_get",
  group: "state",
  lockd: "lockd.attachments.get",
  description: "Read a file attached to a key, by name; needs no lock. A large one comes as a one-time download URL.",
  access: allow.read,
  effect: "reads",
  coreTool: { hides: ["txn_id", "fencing_token", "public", "lease_id", "id"] },
  input: strictObject({ ...oneFields, payload_mode: payloadModeField }),
  output: strictObject({
    ...oneMembers,
    payload_mode: Type.String(),
    payload_bytes: Type.Integer(),
    payload_sha256: omitEmpty(Type.String()),
    ...payloadMembers,
  }),
  async run(input, call) {
    const attachment = await readAttachment(input, call);
    return {
      namespace: call.namespace,
      key: input.key,
      attachment: showAttachment(attachment),
      payload_bytes: attachment.bytes,
      payload_sha256: attachment.sha256,
      ...(await presentPayload(attachment, input.payload_mode, wrappingOf(attachment), call)),
    };
  },
});

export const attachmentsStream = defineOperation({
  name: "attachments_stream",
  group: "state",
  lockd: "lockd.attachments.stream",
  description: "Get a one-time URL for an attachment, to download it (curl -o FILE URL) without reading it here.",
  access: allow.read,
  effect: "reads",
  input: strictObject(oneFields),
  output: strictObject({ ...oneMembers, ...downloadMembers }),
  async run(input, call) {
    const attachment = await readAttachment(input, call, "attachment_not_found");
    const link = call.services.transfers.offerDownload(attachment, wrappingOf(attachment), call);
    return { namespace: call.namespace, key: input.key, attachment: showAttachment(attachment), ...link };
  },
});
