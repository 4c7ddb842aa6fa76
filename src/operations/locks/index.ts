import { lockAcquire } from "./acquire.ts";
import { lockBreak } from "./break.ts";
import { lockCheck } from "./check.ts";
import { lockHistory } from "./history.ts";
import { leaderGet } from "./leader.ts";
import { lockCancel, lockPause, lockResume } from "./line.ts";
import { lockKeepalive, lockRelease } from "./renew-and-release.ts";
import { lockStatus } from "./status.ts";
import { leaseWatch } from "./watch.ts";

export const lockOperations = [
  lockAcquire,
  lockKeepalive,
  lockRelease,
  lockStatus,
  lockCheck,
  lockHistory,
  lockBreak,
  lockPause,
  lockResume,
  lockCancel,
  leaseWatch,
  leaderGet,
] as const;
