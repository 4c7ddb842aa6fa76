import Type from "typebox";
import { noSuchAgent } from "../../access/agents/agent.ts";
import { allow, isListedFor } from "../../access/policy.ts";
import { version } from "../../protocol/version.ts";
import { omitEmpty } from "../compat/fields.ts";
import { strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import {
  agentFields,
  agentReport,
  directoryEntry,
  entryOf,
  nextAfter,
  pageInput,
  pageOf,
  reportOf,
} from "./reports.ts";

export const serverInfo = defineOperation({
  name: "server_info",
  group: "agents",
  description: "See the server's version, and who it takes you for.",
  access: allow.anyone,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/info" },
  input: strictObject({}),
  output: strictObject({
    version: Type.String(),
    principal: omitEmpty(Type.String()),
    role: omitEmpty(Type.String({ description: "local, agent, privileged or owner." })),
    agent_id: omitEmpty(Type.String()),
    scopes: omitEmpty(Type.Array(Type.String())),
    default_namespace: omitEmpty(Type.String()),
  }),
  run(_input, { principal: { id, role, agentId, scopes, defaultNamespace } }) {
    if (role === "guest") return { version };
    return { version, principal: id, role, agent_id: agentId, scopes, default_namespace: defaultNamespace };
  },
});

export const agentDirectory = defineOperation({
  name: "agent_directory",
  group: "agents",
  description:
    "List the agents you can reach. To message one, call queue_enqueue with its namespace and the queue inbox.",
  access: allow.anyone,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/agents/directory" },
  input: pageInput,
  output: strictObject({ next_after: nextAfter, agents: Type.Array(directoryEntry) }),
  async run({ after }, { services }) {
    const active = services.agents.list().filter(({ record }) => !record.archived);
    const { next_after, reports } = await pageOf(active, after, entryOf);
    return { next_after, agents: reports };
  },
});

export const agentList = defineOperation({
  name: "agent_list",
  group: "agents",
  description: "List agents. Grants, persona and config show only to the owner and to that agent.",
  access: allow.anyone,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/agents" },
  input: pageInput,
  output: strictObject({ next_after: nextAfter, agents: Type.Array(agentReport) }),
  async run({ after }, call) {
    const listed = call.services.agents.list().filter(({ record }) => isListedFor(call.principal, record));
    const { next_after, reports } = await pageOf(listed, after, (agent) => reportOf(agent, call));
    return { next_after, agents: reports };
  },
});

export const agentGet = defineOperation({
  name: "agent_get",
  group: "agents",
  description: "See one agent. Grants, persona and config show only to the owner and to that agent.",
  access: allow.anyone,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/agents/{id}" },
  input: strictObject({ id: agentFields.id }),
  output: agentReport,
  run({ id }, call) {
    const agent = call.services.agents.get(id);
    if (!isListedFor(call.principal, agent.record)) throw noSuchAgent(id);
    return reportOf(agent, call);
  },
});
