import Type, { type Static } from "typebox";
import { limits } from "../../config/limits.ts";
import type { AttachmentChoice } from "../../engine/state/attachments.ts";
import type { Attachment } from "../../store/records.ts";
import { omitEmpty } from "../compat/fields.ts";
import { invalidArgument, optional, strictObject, text } from "../fields.ts";

export const attachmentSchema = strictObject({
  id: Type.String(),
  name: Type.String(),
  size: Type.Integer(),
  plaintext_sha256: omitEmpty(Type.String()),
  content_type: omitEmpty(Type.String()),
  created_at_unix: omitEmpty(Type.Integer()),
  updated_at_unix: omitEmpty(Type.Integer()),
});

export const nameField = text("The attachment's name.", limits.attachmentNameCharacters);

/** The inputs that pick one attachment. */
export const choiceFields = { name: optional(nameField), id: optional(text("Or its id.")) };

export function checkChoice({ id, name }: AttachmentChoice): void {
  if (id === undefined && name === undefined) throw invalidArgument("name", "give the attachment's name or id");
}

export function showAttachment(attachment: Attachment): Static<typeof attachmentSchema> {
  return {
    id: attachment.id,
    name: attachment.name,
    size: attachment.bytes,
    plaintext_sha256: attachment.sha256,
    content_type: attachment.contentType,
    created_at_unix: Math.floor(attachment.createdAtMs / 1000),
    updated_at_unix: Math.floor(attachment.updatedAtMs / 1000),
  };
}
