import { connectLines } from "../../tests/support/line-client.ts";
import { accessLoads } from "./access-loads.ts";
import { jobLoads } from "./job-loads.ts";
import { lockLoads } from "./lock-loads.ts";
import { mcpLoads } from "./mcp-loads.ts";
import { pipelineLoads } from "./pipeline-loads.ts";
import { sessionLoads } from "./session-loads.ts";
import type { Load } from "./site.ts";
import { storeLoads } from "./store-loads.ts";

export const loads: Record<string, Load> = {
  ...lockLoads,
  ...sessionLoads,
  ...pipelineLoads,
  ...storeLoads,
  ...jobLoads,
  ...mcpLoads,
  ...accessLoads,
};

const hoarders: unknown[] = [];

/** Keeps every connection, lease and document that it makes. */
export const hoard: Load = {
  perSecond: 5,
  async round(site, count) {
    const client = await connectLines(site.port);
    hoarders.push(client);
    await Promise.all(Array.from({ length: 400 }, (_, index) => client.lock(`hoard-${count}-${index}`, "0 86400")));
    await site.call("state_put", { namespace: "hoard", key: `${count}`, payload_text: `"${"x".repeat(40_000)}"` });
  },
};
