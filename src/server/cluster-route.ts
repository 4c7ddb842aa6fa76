import { jsonContent, responses } from "../transports/http/describe.ts";
import { json } from "../transports/http/replies.ts";
import type { RouteSet } from "../transports/http/route.ts";

export interface ClusterStatus {
  readonly role: "leader" | "standby";
  readonly epoch: number;
}

const schema = {
  type: "object",
  required: ["role", "epoch"],
  properties: { role: { type: "string", enum: ["leader", "standby"] }, epoch: { type: "integer" } },
};

export function clusterRoute(status: () => ClusterStatus): RouteSet {
  return {
    routes: () => [
      {
        method: "GET",
        path: "/v1/cluster",
        guests: "refused",
        describe: () => ({
          operationId: "cluster",
          summary: "Whether the server asked leads",
          tags: ["server"],
          responses: responses(200, "Its role. A single server always leads, in epoch 0.", jsonContent(schema)),
        }),
        handle: () => json(status()),
      },
    ],
  };
}
