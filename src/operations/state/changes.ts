import Type from "typebox";
import type { KeyState } from "../../engine/leases/key-state.ts";
import type { KeyView } from "../../engine/leases/staging.ts";
import { checkCondition, withoutContent } from "../../engine/state/documents.ts";
import { omitEmpty } from "../compat/fields.ts";
import { integer, invalidArgument, optional, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { readPayload } from "../transfers/payloads.ts";

export const conditionFields = {
  if_etag: optional(text("Only if the document has this ETag.")),
  if_version: optional(integer("Only at this version; 0 means never written.")),
};

export const writeResultMembers = {
  new_version: Type.Integer(),
  new_state_etag: Type.String(),
  bytes: Type.Integer({ description: "The stored size." }),
  query_hidden: omitEmpty(Type.Boolean()),
};

export const removedMembers = { removed: Type.Boolean(), new_version: omitEmpty(Type.Integer()) };

export interface ConditionInput {
  readonly if_etag?: string;
  readonly if_version?: number;
}

export interface WriteResult {
  readonly new_version: number;
  readonly new_state_etag: string;
  readonly bytes: number;
  readonly query_hidden: boolean | undefined;
}

export interface RemoveResult {
  readonly removed: boolean;
  readonly new_version: number;
}

const emptyObject = Buffer.from("{}");

export function checkInput(view: KeyView, input: ConditionInput): void {
  checkCondition(view, { version: input.if_version, etag: input.if_etag });
}

/** The JSON given inline. No payload stands for `{}`, but an empty one is more likely a variable that was not set. */
export function readDocument(
  input: { payload_text?: string; payload_base64?: string },
  call: Call<StateServices>,
): Uint8Array {
  const bytes = readPayload(input, call, "state_write_stream_begin");
  if (bytes.length > 0) return bytes;
  if (input.payload_text === undefined && input.payload_base64 === undefined) return emptyObject;
  const field = input.payload_text === undefined ? "payload_base64" : "payload_text";
  throw invalidArgument(field, "is empty; give one JSON value, such as {}");
}

/** The staged edit, and its result, for a new state that has a document. */
export function writing(next: KeyState): { next: KeyState; result: WriteResult } {
  const { version, document, hidden } = next.record;
  const { etag = "", bytes = 0 } = document ?? {};
  return { next, result: { new_version: version, new_state_etag: etag, bytes, query_hidden: hidden } };
}

/** The edit that removes the document and the attachments, if there is a document. */
export async function removing(
  view: KeyView,
  key: string,
  call: Call<StateServices>,
): Promise<{ next?: KeyState; result: RemoveResult }> {
  if (!view.record.document) return { result: { removed: false, new_version: view.record.version } };
  const committed = view.isStaged ? await call.services.documents.read(call.namespace, key) : view;
  const next = withoutContent(view, committed.record.hidden);
  return { next, result: { removed: true, new_version: next.record.version } };
}
