// What edits store. These shapes are part of the stored format: see store/registry.ts.

import { defineTable } from "../../store/registry.ts";

/** A refusal that told a session to read a file again. It counts only once the session is known to have heard it. */
export interface StoredEditWarning {
  readonly requestId?: string | undefined;
  readonly stamp: number;
}

/** What one session has done with one file. Stamps come from `SessionDirectory.nextStamp`. */
export interface StoredEditMark {
  readonly sessionId: string;
  readonly parentId?: string | undefined;
  readonly principalId: string;
  readonly name: string;
  /** When it was last allowed to edit the file. */
  readonly seenStamp?: number | undefined;
  /** Those since then, oldest first. */
  readonly warnings?: readonly StoredEditWarning[] | undefined;
  /** The latest moment at which it may have written the file. */
  readonly editedStamp?: number | undefined;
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
