import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Attachment } from "../../store/records.ts";
import type { KeyState } from "../leases/key-state.ts";
import type { KeyView } from "../leases/staging.ts";
import { nextVersion } from "./documents.ts";

/** Selects an attachment by id, by name, or by both. */
export interface AttachmentChoice {
  readonly id?: string | undefined;
  readonly name?: string | undefined;
}

export function findAttachment({ record }: KeyState, { id, name }: AttachmentChoice): Attachment | undefined {
  return record.attachments?.find((each) => (id ?? each.id) === each.id && (name ?? each.name) === each.name);
}

export function withAttachments(view: KeyView, attachments: readonly Attachment[]): KeyState {
  const record = {
    ...view.record,
    version: nextVersion(view),
    attachments: attachments.length > 0 ? attachments : undefined,
  };
  return { record, body: view.body };
}

/** Adds the attachment, replacing any with the same name. */
export function withAttachment(view: KeyView, attachment: Attachment): KeyState {
  const others = (view.record.attachments ?? []).filter(({ name }) => name !== attachment.name);
  if (others.length >= limits.attachmentsPerKey) {
    throw new LatchdError(
      "limit_exceeded",
      `a key has at most ${limits.attachmentsPerKey} attachments; delete one, or use another key`,
    );
  }
  // Attachments are sorted by the UTF-8 bytes of their names, as keys are.
  const name = Buffer.from(attachment.name);
  const index = others.findLastIndex((other) => Buffer.from(other.name).compare(name) < 0) + 1;
  return withAttachments(view, others.toSpliced(index, 0, attachment));
}
