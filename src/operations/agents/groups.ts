import Type, { type Static } from "typebox";
import { type Group, namespaceOfGroup } from "../../access/agents/groups.ts";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { agentFields, directoryEntry, entryOf, nextAfter, pageInput, pageOf } from "./reports.ts";

const id = text("The group's id.");

const groupReport = strictObject({
  id: Type.String(),
  name: Type.String(),
  namespace: Type.String({ description: "Locks, documents and queues there are for its members." }),
  memberIds: Type.Array(Type.String()),
  created_at_unix: Type.Integer(),
});

function reportOf(group: Group): Static<typeof groupReport> {
  const { id, name, memberIds, createdAtMs } = group;
  const namespace = namespaceOfGroup(group);
  return { id, name, namespace, memberIds: [...memberIds], created_at_unix: Math.floor(createdAtMs / 1000) };
}

export const groupCreate = defineOperation({
  name: "group_create",
  group: "agents",
  description: "Make a namespace that only some agents share. An agent must name itself among the members.",
  access: allow.groupFounder,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/groupdms", status: 201 },
  input: strictObject({
    name: text("What the group is for.", limits.displayNameCharacters),
    memberIds: Type.Array(agentFields.id, { description: "Agent ids.", minItems: 1, maxItems: limits.groupMembers }),
  }),
  output: groupReport,
  run: async ({ name, memberIds }, call) => reportOf(await call.services.groups.create(name, memberIds, call)),
});

export const groupList = defineOperation({
  name: "group_list",
  group: "agents",
  description: "List the groups you are in, each with its namespace. The owner sees them all.",
  access: allow.groupLister,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/groupdms" },
  input: pageInput,
  output: strictObject({ next_after: nextAfter, groups: Type.Array(groupReport) }),
  async run({ after }, { services, principal }) {
    const open = services.groups.list().filter((group) => may(principal, "read", namespaceOfGroup(group)));
    const { next_after, reports } = await pageOf(open, after, reportOf);
    return { next_after, groups: reports };
  },
});

export const groupGet = defineOperation({
  name: "group_get",
  group: "agents",
  description: "See a group's name, namespace and members.",
  access: allow.groupReader,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/groupdms/{id}" },
  input: strictObject({ id }),
  output: groupReport,
  run: ({ id }, { services }) => reportOf(services.groups.get(id)),
});

export const groupMembers = defineOperation({
  name: "group_members",
  group: "agents",
  description: "List a group's members, with their names.",
  access: allow.groupReader,
  effect: "reads",
  route: { method: "GET", path: "/api/v1/groupdms/{id}/members" },
  input: strictObject({ id }),
  output: strictObject({ members: Type.Array(directoryEntry) }),
  run: ({ id }, { services: { agents, groups } }) => ({
    members: groups.get(id).memberIds.map((memberId) => entryOf(agents.get(memberId))),
  }),
});

export const groupAddMember = defineOperation({
  name: "group_add_member",
  group: "agents",
  description: "Add an agent to a group. It can then read all that is in the group's namespace.",
  access: allow.groupWriter,
  effect: "writes",
  route: { method: "POST", path: "/api/v1/groupdms/{id}/members" },
  input: strictObject({ id, agentId: agentFields.id }),
  output: groupReport,
  run: async ({ id, agentId }, call) => reportOf(await call.services.groups.addMember(id, agentId, call)),
});

export const groupRemoveMember = defineOperation({
  name: "group_remove_member",
  group: "agents",
  description: "Leave a group, or take another agent out of it, with effect at once.",
  access: allow.groupWriter,
  effect: "destroys",
  route: { method: "DELETE", path: "/api/v1/groupdms/{id}/members/{agentId}" },
  input: strictObject({ id, agentId: agentFields.id }),
  output: groupReport,
  run: async ({ id, agentId }, call) => reportOf(await call.services.groups.removeMember(id, agentId, call)),
});

export const groupRemove = defineOperation({
  name: "group_remove",
  group: "agents",
  description: "Delete a group and everything in its namespace.",
  access: allow.groupWriter,
  effect: "destroys",
  route: { method: "DELETE", path: "/api/v1/groupdms/{id}" },
  input: strictObject({ id }),
  output: strictObject({ ok: Type.Boolean() }),
  async run({ id }, call) {
    const { groups } = call.services;
    await groups.remove(id, call);
    return { ok: true };
  },
});
