import { limits } from "../../config/limits.ts";
import { isRecord } from "../../lib/json.ts";
import { quoted } from "../../lib/text.ts";
import type { Right } from "../principal.ts";
import { OAuthError } from "./oauth-error.ts";
import { redirectProblem } from "./redirects.ts";
import { allScopes, knownScopes } from "./scopes.ts";

export const grantTypes = ["authorization_code", "refresh_token", "client_credentials"] as const;
export type GrantType = (typeof grantTypes)[number];
export const authMethods = ["client_secret_basic", "client_secret_post", "none"] as const;

/** What a client says of itself, at registration or in its metadata document. */
export interface ClientMetadata {
  readonly name: string;
  readonly redirectUris: readonly string[];
  readonly grantTypes: readonly GrantType[];
  readonly scopes: readonly Right[];
  readonly authMethod: (typeof authMethods)[number];
}

type Metadata = Readonly<Record<string, unknown>>;

function invalid(description: string): OAuthError {
  return new OAuthError("invalid_client_metadata", description);
}

function textOf(metadata: Metadata, member: string): string | undefined {
  const value = metadata[member] ?? "";
  if (typeof value !== "string") throw invalid(`${member} must be a string`);
  return value.trim() || undefined;
}

function listOf(metadata: Metadata, member: string): string[] | undefined {
  const value = metadata[member] ?? [];
  if (!Array.isArray(value) || value.some((item) => typeof item !== "string"))
    throw invalid(`${member} must be an array of strings`);
  return value.length > 0 ? [...new Set<string>(value)] : undefined;
}

/** Reduces a client's name to one line, without terminal control characters or bidirectional overrides. */
export function cleanClientName(name: string): string {
  return name
    .toWellFormed()
    .replace(/[\p{Cc}\p{Bidi_Control}\s]+/gu, " ")
    .trim();
}

function readRedirectUris(metadata: Metadata): string[] {
  const uris = listOf(metadata, "redirect_uris");
  if (!uris) throw invalid("redirect_uris is required");
  if (uris.length > limits.redirectUris) throw invalid(`redirect_uris may list at most ${limits.redirectUris}`);
  for (const uri of uris) {
    const problem = redirectProblem(uri);
    if (problem) throw new OAuthError("invalid_redirect_uri", `the redirect URI ${quoted(uri)} ${problem}`);
  }
  return uris;
}

/** Parses RFC 7591 metadata. Unsupported members and grant types are dropped, as that RFC allows. */
export function readRegistration(metadata: unknown, defaultAuthMethod: ClientMetadata["authMethod"]): ClientMetadata {
  if (!isRecord(metadata)) throw invalid("the client's metadata must be a JSON object");
  const name = cleanClientName(textOf(metadata, "client_name") ?? "") || "dynamic-client";
  if (name.length > limits.clientNameCharacters)
    throw invalid(`client_name is longer than ${limits.clientNameCharacters} characters`);
  const asked = listOf(metadata, "grant_types") ?? grantTypes;
  if (!asked.includes("authorization_code"))
    throw invalid(
      "grant_types must include authorization_code; only the owner can add a client for client_credentials",
    );
  if (listOf(metadata, "response_types")?.some((type) => type !== "code"))
    throw invalid("response_types may hold only code");
  const method = textOf(metadata, "token_endpoint_auth_method") ?? defaultAuthMethod;
  const authMethod = authMethods.find((known) => known === method);
  if (!authMethod) throw invalid(`token_endpoint_auth_method must be one of ${authMethods.join(", ")}`);
  const scopes = knownScopes(textOf(metadata, "scope"));
  return {
    name,
    redirectUris: readRedirectUris(metadata),
    grantTypes: grantTypes.filter((type) => type !== "client_credentials" && asked.includes(type)),
    scopes: scopes.length > 0 ? scopes : allScopes,
    authMethod,
  };
}
