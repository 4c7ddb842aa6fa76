import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { flag, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { agentFields, agentReport, reportOf } from "./reports.ts";

const { id, name, persona, config } = agentFields;
const done = strictObject({ ok: Type.Boolean() });

export const agentUpdate = defineOperation({
  name: "agent_update",
  group: "agents",
  description: "Change an agent's name, persona or config. What you give replaces the old value whole; the rest stays.",
  access: allow.ownerOrSelf,
  effect: "writes",
  route: { method: "PATCH", path: "/api/v1/agents/{id}" },
  input: strictObject({ id, name, persona, config }),
  output: agentReport,
  run: async ({ id, name, persona, config }, call) =>
    reportOf(await call.services.agents.update(id, { name, persona, config }, call), call),
});

export const agentRemove = defineOperation({
  name: "agent_remove",
  group: "agents",
  description:
    "Delete an agent with its token and everything in its namespace. Its connections end and its leases are freed.",
  access: allow.manager,
  effect: "destroys",
  route: { method: "DELETE", path: "/api/v1/agents/{id}" },
  input: strictObject({ id, archive: flag("Keep its data, and shut it out until agent_unarchive.") }),
  output: done,
  async run({ id, archive }, call) {
    const { agents } = call.services;
    await (archive ? agents.archive(id, call) : agents.remove(id, call));
    return { ok: true };
  },
});

export const agentUnarchive = defineOperation({
  name: "agent_unarchive",
  group: "agents",
  description:
    "Bring an archived agent back, with its token and its data. An agent may undo only an archiving that it did itself.",
  access: allow.unarchiver,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents/{id}/unarchive" },
  input: strictObject({ id }),
  output: agentReport,
  async run({ id }, call) {
    const agent = await call.services.agents.unarchive(id, call);
    return reportOf(agent, call);
  },
});

export const agentReset = defineOperation({
  name: "agent_reset",
  group: "agents",
  description:
    "Free an agent's leases and delete the documents, attachments and messages in its namespace. Its token, persona and config stay.",
  access: allow.manager,
  effect: "destroys",
  route: { method: "POST", path: "/api/v1/agents/{id}/reset" },
  input: strictObject({ id }),
  output: done,
  async run({ id }, call) {
    const { agents } = call.services;
    await agents.reset(id, call);
    return { ok: true };
  },
});

export const agentResetSession = defineOperation({
  name: "agent_reset_session",
  group: "agents",
  description: "Free a stuck agent's leases and end its connections, streams and waits. Its data and token stay.",
  access: allow.manager,
  effect: "destroys",
  route: { method: "POST", path: "/api/v1/agents/{id}/reset-session" },
  input: strictObject({ id }),
  output: done,
  async run({ id }, call) {
    const { agents } = call.services;
    await agents.resetSession(id, call);
    return { ok: true };
  },
});

export const agentCheckin = defineOperation({
  name: "agent_checkin",
  group: "agents",
  description: 'Prompt an agent to report: puts {"type":"checkin","from":…,"message":…} in its inbox.',
  access: allow.manager,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/agents/{id}/checkin" },
  input: strictObject({ id, message: optional(text("A note for the agent.", limits.checkinCharacters)) }),
  output: strictObject({ ok: Type.Boolean(), message_id: Type.String() }),
  async run({ id, message }, { services, principal, run }) {
    const sent = await run("queue_enqueue", {
      namespace: services.agents.get(id).namespace,
      queue: "inbox",
      content_type: "application/json",
      payload_text: JSON.stringify({ type: "checkin", from: principal.id, message }),
    });
    return { ok: true, message_id: (sent as { message_id: string }).message_id };
  },
});
