import type { Content } from "../../store/blob-content.ts";
import { type KeyRecord, keyRecords } from "../../store/records.ts";
import type { Change, Store } from "../../store/store.ts";
import type { RowExtras } from "../../store/table.ts";

/** A key's record, committed or staged, with its document when that is small enough to be kept in the row. */
export interface KeyState {
  readonly record: KeyRecord;
  readonly body?: Uint8Array | undefined;
}

export const neverWritten: KeyState = { record: { version: 0, updatedAtMs: 0 } };

export async function readKey(store: Store, namespace: string, key: string): Promise<KeyState> {
  const entry = await keyRecords.get(store, namespace, key);
  return entry ? { record: entry.value, body: entry.body } : neverWritten;
}

export function documentOf({ record: { document }, body }: KeyState): Content | undefined {
  return document && { bytes: document.bytes, blob: document.blob, body };
}

/** The inline document and the blob references that a row with this state must carry. */
export function rowExtrasOf({ record, body }: KeyState): RowExtras {
  const blobs = (record.attachments ?? []).map(({ blob }) => blob);
  if (record.document?.blob) blobs.push(record.document.blob);
  return { body, blobs: blobs.length > 0 ? blobs : undefined };
}

/** The change that makes a staged state the key's committed state. */
export function publishKey(namespace: string, key: string, state: KeyState, wallMs: number): Change {
  const record = { ...state.record, updatedAtMs: wallMs };
  return keyRecords.put(namespace, key, record, rowExtrasOf(state));
}
