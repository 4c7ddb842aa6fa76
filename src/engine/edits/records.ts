// What edits store. These shapes are part of the stored format: see store/registry.ts.

import { defineTable } from "../../store/registry.ts";

/** What one session has done with one file. */
export interface StoredEditMark {
  readonly sessionId: string;
  readonly parentId?: string | undefined;
  readonly principalId: string;
  readonly name: string;
  /** When it last edited the file, or was told to read it again. */
  readonly seenAtMs: number;
  /** The request in which it was told so, whose retry must get the same answer. */
  readonly toldIn?: string | undefined;
  readonly editedAtMs?: number | undefined;
  /** It still has the claim under which it edited, so its write may be yet to come. */
  readonly isOpen?: boolean | undefined;
  readonly isUncommitted?: boolean | undefined;
}

export interface StoredEditedFile {
  readonly worktree: string;
  readonly path: string;
  /** The most recently changed last. */
  readonly marks: readonly StoredEditMark[];
}

/** By namespace, and a digest of the worktree and the path. */
export const editedFileRecords = defineTable<StoredEditedFile>({
  name: "edited_files",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});
