import { sessionClose, sessionEnd, sessionKeepalive, sessionOpen } from "./lifecycle.ts";
import { sessionList } from "./list.ts";
import { sessionTell } from "./messages.ts";

export const sessionOperations = [
  sessionOpen,
  sessionKeepalive,
  sessionClose,
  sessionEnd,
  sessionList,
  sessionTell,
] as const;
