import Type, { type Static } from "typebox";
import { isApprovedFor, type OAuthClient } from "../../access/oauth/client.ts";
import type { IssuerUrls } from "../../access/oauth/issuer.ts";
import { oauthPaths } from "../../access/oauth/locations.ts";
import type { OAuth } from "../../access/oauth/oauth.ts";
import type { Permission } from "../../access/principal.ts";
import { omitEmpty } from "../compat/fields.ts";
import { choice, optional, strictObject } from "../fields.ts";

const approvalReport = strictObject({
  scopes: Type.Array(Type.String()),
  grants: Type.Unsafe<Record<string, Permission>>({
    type: "object",
    description: "The agent's grants, narrowed to the namespaces that were approved. The scopes narrow them further.",
  }),
});

export const clientReport = strictObject({
  client_id: Type.String(),
  name: Type.String(),
  status: choice("pending: never approved. suspended: its agent is archived or removed.", [
    "active",
    "pending",
    "revoked",
    "suspended",
  ]),
  source: choice("Added by the owner, self-registered, or described by the document at its id.", [
    "owner",
    "registration",
    "document",
  ]),
  public: Type.Boolean({ description: "It has no secret." }),
  agent_id: omitEmpty(Type.String({ description: "The agent that it acts as, whose grants it has." })),
  default_namespace: omitEmpty(Type.String({ description: "Used when a call names none. It confines nothing." })),
  scopes: Type.Array(Type.String()),
  grant_types: Type.Array(Type.String()),
  redirect_uris: Type.Array(Type.String()),
  created_at_unix: Type.Integer(),
  updated_at_unix: Type.Integer(),
  approvals: optional(Type.Array(approvalReport, { description: "What its tokens may do now. Only in listings." })),
  agent_has_token: optional(Type.Boolean({ description: "Its agent can also act by itself. Only in listings." })),
});

export const clientWithSecret = strictObject({
  ...clientReport.properties,
  client_secret: omitEmpty(Type.String({ description: "Shown this once; the server keeps its hash." })),
});

/** Empty when the server has no secure listener. */
export const siteReport = strictObject({
  issuer: omitEmpty(Type.String()),
  authorize_url: omitEmpty(Type.String()),
  token_url: omitEmpty(Type.String()),
  registration_url: omitEmpty(Type.String()),
  revocation_url: omitEmpty(Type.String()),
  resource_url: omitEmpty(Type.String()),
});

export function reportClient({ record, status, agent }: OAuthClient): Static<typeof clientReport> {
  return {
    client_id: record.id,
    name: record.name,
    status,
    source: record.source,
    public: !record.secretHash,
    agent_id: agent?.id,
    default_namespace: record.defaultNamespace,
    scopes: [...record.scopes],
    grant_types: [...record.grantTypes],
    redirect_uris: [...record.redirectUris],
    created_at_unix: Math.floor(record.createdAtMs / 1000),
    updated_at_unix: Math.floor(record.updatedAtMs / 1000),
  };
}

/** The distinct terms of a client's live tokens, and of those that it can get with its secret alone. */
function approvalsOf(client: OAuthClient, tokens: OAuth["tokens"]): Static<typeof approvalReport>[] {
  const { agent, record } = client;
  if (!agent || client.status !== "active") return [];
  const approvals = [...client.tokens.values()]
    .filter(({ record }) => !tokens.isExpired(record) && isApprovedFor(agent, record.approval))
    .map(({ record }) => record.approval);
  if (record.grantTypes.includes("client_credentials"))
    approvals.push({ id: "", agentSerial: agent.record.serial, scopes: record.scopes });
  const reports = approvals.map((approval) => {
    const { scopes = [], grants } = client.actAs(agent, approval);
    return { scopes: scopes.toSorted(), grants: Object.fromEntries(grants) };
  });
  return [...new Map(reports.map((report) => [JSON.stringify(report), report])).values()];
}

export function reportListedClient(client: OAuthClient, tokens: OAuth["tokens"]): Static<typeof clientReport> {
  const agent_has_token = client.agent && client.agent.record.tokenHash !== undefined;
  return { ...reportClient(client), approvals: approvalsOf(client, tokens), agent_has_token };
}

export function reportSite(site: IssuerUrls | undefined): Static<typeof siteReport> {
  if (!site) return {};
  const { issuer, resource } = site;
  return {
    issuer,
    authorize_url: `${issuer}${oauthPaths.authorize}`,
    token_url: `${issuer}${oauthPaths.token}`,
    registration_url: `${issuer}${oauthPaths.register}`,
    revocation_url: `${issuer}${oauthPaths.revoke}`,
    resource_url: resource,
  };
}
