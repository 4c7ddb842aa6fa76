// What sessions store. These shapes are part of the stored format: see store/registry.ts.

import { defineTable } from "../../store/registry.ts";

export interface StoredSession {
  readonly name: string;
  readonly principalId: string;
  readonly namespace: string;
  readonly ttlMs: number;
  readonly openedAtMs: number;
  /** From `SessionDirectory.nextStamp`. */
  readonly openedStamp: number;
  readonly key?: string | undefined;
  readonly parentId?: string | undefined;
  readonly client?: string | undefined;
  readonly host?: string | undefined;
  readonly project?: string | undefined;
  readonly worktree?: string | undefined;
  readonly branch?: string | undefined;
  readonly status?: "working" | "idle" | undefined;
  readonly note?: string | undefined;
}

export interface StoredSessionMessage {
  readonly id: number;
  readonly text: string;
  readonly sentAtMs: number;
  /** Absent, like `principalId`, for a notice from the server. */
  readonly from?: string | undefined;
  readonly principalId?: string | undefined;
}

/** By session id. */
export const sessionRecords = defineTable<StoredSession>({
  name: "sessions",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});

/** Unread messages, by session id and message id. The change that ends a session deletes its rows. */
export const sessionMessageRecords = defineTable<StoredSessionMessage>({
  name: "session_messages",
  version: 2,
  scope: "global",
});
