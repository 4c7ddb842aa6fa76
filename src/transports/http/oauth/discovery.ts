import type { IssuerUrls } from "../../../access/oauth/issuer.ts";
import { oauthPaths } from "../../../access/oauth/locations.ts";
import { authMethods, grantTypes } from "../../../access/oauth/registration.ts";
import { allScopes } from "../../../access/oauth/scopes.ts";

export function serverMetadata({ issuer }: IssuerUrls): object {
  return {
    issuer,
    authorization_endpoint: issuer + oauthPaths.authorize,
    token_endpoint: issuer + oauthPaths.token,
    registration_endpoint: issuer + oauthPaths.register,
    revocation_endpoint: issuer + oauthPaths.revoke,
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: grantTypes,
    token_endpoint_auth_methods_supported: authMethods,
    revocation_endpoint_auth_methods_supported: authMethods,
    code_challenge_methods_supported: ["S256"],
    scopes_supported: allScopes,
    authorization_response_iss_parameter_supported: true,
    client_id_metadata_document_supported: true,
  };
}

export function resourceMetadata({ issuer, resource }: IssuerUrls): object {
  return {
    resource,
    resource_name: "latchd",
    authorization_servers: [issuer],
    bearer_methods_supported: ["header"],
    scopes_supported: allScopes,
  };
}
