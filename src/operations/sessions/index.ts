import { sessionCommitted, sessionHook } from "./hook.ts";
import { sessionClose, sessionEnd, sessionKeepalive, sessionKeepaliveBatch, sessionOpen } from "./lifecycle.ts";
import { sessionList } from "./list.ts";
import { sessionTell } from "./messages.ts";
import { sessionRelease } from "./release.ts";

export const sessionOperations = [
  sessionOpen,
  sessionKeepalive,
  sessionKeepaliveBatch,
  sessionClose,
  sessionRelease,
  sessionEnd,
  sessionList,
  sessionTell,
  sessionHook,
  sessionCommitted,
] as const;
