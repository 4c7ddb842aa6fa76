import Type from "typebox";
import { readGrants } from "../../access/agents/grants.ts";
import { allow } from "../../access/policy.ts";
import { randomHex } from "../../lib/random.ts";
import { flag, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { agentFields, agentReport, issuedReport, reportIssued, reportOf } from "./reports.ts";

const { id, newId, name, persona, config, grants } = agentFields;

export const agentCreate = defineOperation({
  name: "agent_create",
  group: "agents",
  description:
    "Create an agent, with a token and a private namespace. Without grants it may read and write every shared namespace; with them, only what they name.",
  access: allow.owner,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents", status: 201 },
  input: strictObject({ id: newId, name, persona, config, grants: optional(grants) }),
  output: issuedReport,
  async run(input, call) {
    const { agents } = call.services;
    const issued = await agents.create({ ...input, grants: input.grants && readGrants(input.grants) }, call);
    return reportIssued(issued, call);
  },
});

export const agentFork = defineOperation({
  name: "agent_fork",
  group: "agents",
  description:
    "Create an agent with a copy of another's persona, config, grants, documents and attachments. Privilege, groups and queues are not copied.",
  access: allow.owner,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents/{source_id}/fork", status: 201 },
  input: strictObject({
    source_id: text("The agent to copy."),
    id: optional(text("The new agent's id. By default one is made up.")),
    name,
  }),
  output: issuedReport,
  async run(input, call) {
    const { agents, random } = call.services;
    const source = agents.get(input.source_id);
    const forkId = input.id ?? `${source.id.slice(0, 55)}-${randomHex(random, 8)}`;
    const profile = await agents.profileOf(source);
    const fresh = { id: forkId, name: input.name, ...profile, grants: source.grants, memoryOf: source };
    const issued = await agents.create(fresh, call);
    return reportIssued(issued, call);
  },
});

export const agentGrant = defineOperation({
  name: "agent_grant",
  group: "agents",
  description:
    "Change which shared namespaces an agent may use, with effect at once. Namespaces you leave out keep their grant; null takes one's entry away.",
  access: allow.owner,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents/{id}/grants" },
  input: strictObject({ id, grants, replace: flag("Drop every grant that is not given.") }),
  output: agentReport,
  async run(input, call) {
    const agent = await call.services.agents.update(
      input.id,
      {
        grants: (current) => readGrants(input.grants, input.replace ? undefined : current),
      },
      call,
    );
    return reportOf(agent, call);
  },
});

export const agentPrivilege = defineOperation({
  name: "agent_privilege",
  group: "agents",
  description:
    "Let an agent delete, reset, check in on and unarchive other agents, or stop it. It never reads their data.",
  access: allow.owner,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents/{id}/privilege" },
  input: strictObject({ id, privileged: Type.Boolean() }),
  output: strictObject({ id: Type.String(), privileged: Type.Boolean() }),
  async run({ id, privileged }, call) {
    const { agents } = call.services;
    const agent = await agents.update(id, { privileged }, call);
    return { id: agent.id, privileged };
  },
});

export const agentRotate = defineOperation({
  name: "agent_rotate",
  group: "agents",
  description:
    "Give an agent a new token. The old one and its OAuth tokens stop working at once, and their connections, streams and waits end.",
  access: allow.owner,
  effect: "destroys",
  route: { method: "POST", path: "/api/v1/agents/{id}/rotate" },
  input: strictObject({ id }),
  output: issuedReport,
  async run(input, call) {
    const issued = await call.services.agents.rotate(input.id, call);
    return reportIssued(issued, call);
  },
});
