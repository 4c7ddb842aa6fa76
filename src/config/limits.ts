import { clientLimits } from "../protocol/client-limits.ts";
import { accessLimits } from "./limits/access.ts";
import { clusterLimits } from "./limits/cluster.ts";
import { coreLimits } from "./limits/core.ts";
import { dashboardLimits } from "./limits/dashboard.ts";
import { mcpLimits } from "./limits/mcp.ts";
import { oauthLimits } from "./limits/oauth.ts";
import { queryLimits } from "./limits/query.ts";
import { queueLimits } from "./limits/queue.ts";
import { stateLimits } from "./limits/state.ts";
import { storeLimits } from "./limits/store.ts";
import { transportLimits } from "./limits/transport.ts";

/** Every fixed bound on an input, a queue or a buffer. Bounds that an operator sets are settings. */
export const limits = {
  ...coreLimits,
  ...stateLimits,
  ...queueLimits,
  ...queryLimits,
  ...storeLimits,
  ...transportLimits,
  ...mcpLimits,
  ...accessLimits,
  ...oauthLimits,
  ...clusterLimits,
  ...clientLimits,
  ...dashboardLimits,
} as const;
