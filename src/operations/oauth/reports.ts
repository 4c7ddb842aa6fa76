import Type, { type Static } from "typebox";
import type { OAuthClient } from "../../access/oauth/client.ts";
import type { IssuerUrls } from "../../access/oauth/issuer.ts";
import { oauthPaths } from "../../access/oauth/locations.ts";
import { omitEmpty } from "../compat/fields.ts";
import { choice, strictObject } from "../fields.ts";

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
