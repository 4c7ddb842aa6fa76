import Type, { type Static } from "typebox";
import type { Agent } from "../../access/agents/agent.ts";
import type { IssuedAgentToken } from "../../access/agents/agents.ts";
import { maySeeProfile, maySeeStanding } from "../../access/policy.ts";
import type { Permission } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import { optional, strictObject, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { AgentServices } from "../services.ts";

export const agentFields = {
  id: text("The agent's id; case does not matter."),
  newId: text("1-64 letters, digits, underscores or hyphens; unique ignoring case."),
  name: optional(text("Shown in the directory. Default: the id.", limits.displayNameCharacters)),
  persona: optional(
    Type.String({ description: "Text that only the owner and the agent see.", maxLength: limits.personaCharacters }),
  ),
  config: optional(
    Type.Unsafe<Record<string, unknown>>({
      type: "object",
      description: "JSON that only the owner and the agent see.",
    }),
  ),
  grants: Type.Unsafe<Record<string, Permission | null>>({
    type: "object",
    description:
      'none, read, write or read_write by shared namespace, with "*" for the rest: {"*":"read","ci":"read_write"}.',
  }),
};

export const directoryEntry = strictObject({
  id: Type.String(),
  name: Type.String(),
  namespace: Type.String({ description: "Its private namespace. Enqueue to the queue inbox there to reach it." }),
  avatar_sha256: optional(Type.String({ description: "Set when it has an avatar." })),
});

export const agentReport = strictObject({
  ...directoryEntry.properties,
  privileged: optional(Type.Boolean()),
  archived: optional(Type.Boolean()),
  created_at_unix: optional(Type.Integer()),
  updated_at_unix: optional(Type.Integer()),
  grants: optional(Type.Unsafe<Record<string, Permission>>({ type: "object" })),
  groups: optional(Type.Array(Type.String())),
  config: agentFields.config,
  persona: agentFields.persona,
});

export const issuedReport = strictObject({
  token: Type.String({ description: "Shown this once; the server keeps its hash." }),
  token_file: optional(Type.String({ description: "Where the server wrote it." })),
  ...agentReport.properties,
});

type Report = { [Name in keyof Static<typeof agentReport>]?: Static<typeof agentReport>[Name] | undefined } & Pick<
  Static<typeof directoryEntry>,
  "id" | "name" | "namespace"
>;

export function entryOf({ id, namespace, record }: Agent): Report {
  return { id, name: record.name, namespace, avatar_sha256: record.avatar?.sha256 };
}

/** As much of an agent as the caller may see. Every reply about an agent is made here. */
export async function reportOf(agent: Agent, { principal, services }: Call<AgentServices>): Promise<Report> {
  if (!maySeeStanding(principal, agent.id)) return entryOf(agent);
  const { privileged, archived, createdAtMs, updatedAtMs, grants } = agent.record;
  const standing = { ...entryOf(agent), privileged, archived };
  if (!maySeeProfile(principal, agent.id)) return standing;
  return {
    ...standing,
    created_at_unix: Math.floor(createdAtMs / 1000),
    updated_at_unix: Math.floor(updatedAtMs / 1000),
    grants,
    groups: [...agent.groups],
    ...(await services.agents.profileOf(agent)),
  };
}

export async function reportIssued(
  { agent, token, tokenFile }: IssuedAgentToken,
  call: Call<AgentServices>,
): Promise<Report & { token: string; token_file: string | undefined }> {
  return { token, token_file: tokenFile, ...(await reportOf(agent, call)) };
}
