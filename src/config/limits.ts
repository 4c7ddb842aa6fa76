import { accessLimits } from "./limits/access.ts";
import { clusterLimits } from "./limits/cluster.ts";
import { coreLimits } from "./limits/core.ts";
import { dashboardLimits } from "./limits/dashboard.ts";
import { editorLimits } from "./limits/editor.ts";
import { eventLimits } from "./limits/event.ts";
import { mcpLimits } from "./limits/mcp.ts";
import { oauthLimits } from "./limits/oauth.ts";
import { poolLimits } from "./limits/pool.ts";
import { queryLimits } from "./limits/query.ts";
import { queueLimits } from "./limits/queue.ts";
import { rateLimits } from "./limits/rate.ts";
import { sessionLimits } from "./limits/session.ts";
import { stateLimits } from "./limits/state.ts";
import { storeLimits } from "./limits/store.ts";
import { transportLimits } from "./limits/transport.ts";

/** The server's fixed limits. Those that an operator sets are settings; the client's are in `protocol/client-limits.ts`. */
export const limits = {
  ...coreLimits,
  ...poolLimits,
  ...rateLimits,
  ...sessionLimits,
  ...stateLimits,
  ...queueLimits,
  ...queryLimits,
  ...eventLimits,
  ...storeLimits,
  ...transportLimits,
  ...mcpLimits,
  ...accessLimits,
  ...oauthLimits,
  ...clusterLimits,
  ...dashboardLimits,
  ...editorLimits,
} as const;
