import Type, { type Static } from "typebox";
import type { Agent, IssuedAgentToken } from "../../access/agents/agent.ts";
import { maySeeProfile, maySeeStanding } from "../../access/policy.ts";
import type { Permission } from "../../access/principal.ts";
import { limits } from "../../config/limits.ts";
import { omitEmpty } from "../compat/fields.ts";
import { freeObject, optional, strictObject, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { AgentServices } from "../services.ts";
import { withTraits } from "../traits.ts";

export const agentFields = {
  id: text("The agent's id; case does not matter."),
  newId: text("1-64 letters, digits, underscores or hyphens; unique ignoring case."),
  name: optional(text("Shown in the directory. Default: the id.", limits.displayNameCharacters)),
  // A blank one clears it.
  persona: omitEmpty(
    withTraits(
      { reading: "verbatim" },
      Type.String({ description: "Text that only the owner and the agent see.", maxLength: limits.personaCharacters }),
    ),
  ),
  config: optional(freeObject("JSON that only the owner and the agent see.")),
  grants: Type.Unsafe<Record<string, Permission | null>>({
    type: "object",
    description:
      'none, read, write, read_write or manage (which also breaks locks) by shared namespace, with "*" for the rest: {"*":"read","ci":"read_write"}.',
  }),
};

export const directoryEntry = strictObject({
  id: Type.String(),
  name: Type.String(),
  namespace: Type.String({ description: "Its private namespace. Enqueue to the queue inbox there to reach it." }),
  avatar_sha256: omitEmpty(Type.String({ description: "Set when it has an avatar." })),
});

export const agentReport = strictObject({
  ...directoryEntry.properties,
  privileged: omitEmpty(Type.Boolean()),
  archived: omitEmpty(Type.Boolean()),
  created_at_unix: omitEmpty(Type.Integer()),
  updated_at_unix: omitEmpty(Type.Integer()),
  grants: omitEmpty(Type.Unsafe<Record<string, Permission>>({ type: "object" })),
  groups: omitEmpty(Type.Array(Type.String())),
  config: agentFields.config,
  persona: agentFields.persona,
});

export const issuedReport = strictObject({
  token: Type.String({ description: "Shown this once; the server keeps its hash." }),
  token_file: omitEmpty(Type.String({ description: "Where the server wrote it." })),
  ...agentReport.properties,
});

type AgentReportFields = {
  [Name in keyof Static<typeof agentReport>]?: Static<typeof agentReport>[Name] | undefined;
} & Pick<Static<typeof directoryEntry>, "id" | "name" | "namespace">;

export function entryOf({ id, namespace, record }: Agent): AgentReportFields {
  return { id, name: record.name, namespace, avatar_sha256: record.avatar?.sha256 };
}

/** The fields of an agent that the caller may see. Every reply about an agent is built here. */
export async function reportOf(agent: Agent, { principal, services }: Call<AgentServices>): Promise<AgentReportFields> {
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
): Promise<AgentReportFields & { token: string; token_file: string | undefined }> {
  return { token, token_file: tokenFile, ...(await reportOf(agent, call)) };
}

export const pageInput = strictObject({ after: optional(text("The next_after of the page before.")) });
export const nextAfter = omitEmpty(Type.String({ description: "Set when more follow." }));

/** One page of reports, for the items whose ids follow `after`. `items` must be sorted by lower-case id. */
export async function pageOf<Item extends { id: string }, Report>(
  items: readonly Item[],
  after: string | undefined,
  reportOf: (item: Item) => Promise<Report> | Report,
): Promise<{ next_after?: string | undefined; reports: Report[] }> {
  const start = after?.toLowerCase() ?? "";
  const reports: Report[] = [];
  let bytes = 0;
  let lastId: string | undefined;
  for (const item of items) {
    if (item.id.toLowerCase() <= start) continue;
    if (reports.length === limits.listedAgents || bytes >= limits.agentListingBytes)
      return { next_after: lastId, reports };
    const report = await reportOf(item);
    reports.push(report);
    bytes += JSON.stringify(report).length;
    lastId = item.id;
  }
  return { reports };
}
