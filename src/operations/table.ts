import { adminOperations } from "./admin/index.ts";
import { agentOperations } from "./agents/index.ts";
import { attachmentOperations } from "./attachments/index.ts";
import { indexBySpelling } from "./compat/names.ts";
import { dashboardOperations } from "./dashboard/index.ts";
import { eventOperations } from "./events/index.ts";
import { guideOperations } from "./guide/index.ts";
import { lockOperations } from "./locks/index.ts";
import { oauthOperations } from "./oauth/index.ts";
import type { Operation } from "./operation.ts";
import { poolOperations } from "./pools/index.ts";
import { queueOperations } from "./queues/index.ts";
import { rateOperations } from "./rates/index.ts";
import { searchOperations } from "./search/index.ts";
import { sessionOperations } from "./sessions/index.ts";
import { stateOperations } from "./state/index.ts";

const entries = [
  ...lockOperations,
  ...poolOperations,
  ...rateOperations,
  ...sessionOperations,
  ...stateOperations,
  ...attachmentOperations,
  ...queueOperations,
  ...searchOperations,
  ...eventOperations,
  ...guideOperations,
  ...agentOperations,
  ...oauthOperations,
  ...adminOperations,
  ...dashboardOperations,
] as const;

/** Every operation. REST routes, MCP tools, `openapi.json` and the client's types all come from this. */
export const operations: readonly Operation[] = entries;

/** For code that calls operations by name and wants their types. */
export type OperationEntry = (typeof entries)[number];

/** Finds an operation by any of its spellings. */
export const findOperation = indexBySpelling(operations);
