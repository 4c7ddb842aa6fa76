import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { findAttachment, withAttachments } from "../../engine/state/attachments.ts";
import { strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { leaseFields, requireLease } from "../state/views.ts";
import { checkChoice, choiceFields } from "./attachment.ts";

export const attachmentsDelete = defineOperation({
  name: "attachments_delete",
  group: "state",
  lockd: "lockd.attachments.delete",
  description: "Delete one attachment. Needs a lease from lock_acquire; lock_release commits it.",
  access: allow.write,
  effect: "destroys",
  input: strictObject({ ...leaseFields, ...choiceFields }),
  output: strictObject({ deleted: Type.Boolean(), version: Type.Integer() }),
  run(input, call) {
    checkChoice(input);
    return call.services.staging.write(requireLease(input, call), input.key, async (view) => {
      const { attachments = [] } = view.record;
      const chosen = findAttachment(view, input);
      const next = chosen && withAttachments(view, attachments.toSpliced(attachments.indexOf(chosen), 1));
      return { next, result: { deleted: chosen !== undefined, version: (next ?? view).record.version } };
    });
  },
});

export const attachmentsDeleteAll = defineOperation({
  name: "attachments_delete_all",
  group: "state",
  lockd: "lockd.attachments.delete_all",
  description:
    "Delete all of a key's attachments but not its document. Needs a lease from lock_acquire; lock_release commits it.",
  access: allow.write,
  effect: "destroys",
  input: strictObject(leaseFields),
  output: strictObject({ deleted: Type.Integer(), version: Type.Integer() }),
  run: (input, call) =>
    call.services.staging.write(requireLease(input, call), input.key, async (view) => {
      const deleted = view.record.attachments?.length ?? 0;
      const next = deleted > 0 ? withAttachments(view, []) : undefined;
      return { next, result: { deleted, version: (next ?? view).record.version } };
    }),
});
