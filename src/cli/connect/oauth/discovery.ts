import { hostname } from "node:os";
import { fetchJson } from "../../../access/oauth/fetch-json.ts";
import { isSameResource, oauthPaths, pathOf } from "../../../access/oauth/locations.ts";
import { limits } from "../../../config/limits.ts";
import { messageOf } from "../../../lib/errors.ts";
import { CommandFailure } from "../../output/exit.ts";
import { connectionTo, unreachable } from "./token-requests.ts";

export interface AuthorizationServer {
  /** As `--server` names it: without the MCP path, if the user gave that. */
  readonly server: string;
  readonly issuer: string;
  readonly authorizeUrl: string;
  readonly tokenUrl: string;
  readonly registrationUrl: string;
  readonly revocationUrl: string;
}

export const callbackPath = "/callback";

/** Fetches the first of these metadata documents that exists. */
async function readDocument(urls: string[], ca: string | undefined): Promise<Record<string, unknown>> {
  const [url = "", ...others] = urls;
  try {
    return (await fetchJson(url, limits.oauthBodyBytes, connectionTo(ca))).document;
  } catch (error) {
    const { origin } = new URL(url);
    if (error instanceof Error && error.cause) throw unreachable(origin, error);
    if (others.length > 0) return readDocument(others, ca);
    throw new CommandFailure(`${origin} serves no OAuth (${messageOf(error)}); give the address of --mcp-listen`);
  }
}

/** Reads the server's OAuth metadata. `url` is its base URL or its MCP URL. */
export async function discover(url: string, ca: string | undefined): Promise<AuthorizationServer> {
  const { origin } = new URL(url);
  const { resourceMetadata, serverMetadata } = oauthPaths;
  const protectedResource = await readDocument([origin + resourceMetadata + pathOf(url), url + resourceMetadata], ca);
  const [resource, issuer] = [
    String(protectedResource.resource),
    String([protectedResource.authorization_servers].flat()[0]),
  ];
  // Otherwise a server could send its user to get a token for another server, and then receive that token.
  const foreign = [resource, issuer].find((named) => !isSameResource(URL.parse(named)?.origin ?? "", origin));
  if (foreign) throw new CommandFailure(`the server at ${origin} calls itself ${foreign}; sign in at that address`);
  const metadata = await readDocument([issuer + serverMetadata], ca);
  const endpoint = (name: string): string => {
    const endpointUrl = metadata[`${name}_endpoint`];
    if (metadata.issuer === issuer && typeof endpointUrl === "string" && endpointUrl.startsWith(`${issuer}/`))
      return endpointUrl;
    throw new CommandFailure(`${issuer} does not describe a ${name} endpoint of its own; is it latchd?`);
  };
  return {
    server: origin + pathOf(issuer),
    issuer,
    authorizeUrl: endpoint("authorization"),
    tokenUrl: endpoint("token"),
    registrationUrl: endpoint("registration"),
    revocationUrl: endpoint("revocation"),
  };
}

/** Registers this machine's command line as a public client, and gives its id. */
export async function register({ registrationUrl }: AuthorizationServer, ca: string | undefined): Promise<string> {
  const body = JSON.stringify({
    client_name: `latchd on ${hostname()}`,
    application_type: "native",
    redirect_uris: [`http://127.0.0.1${callbackPath}`],
    grant_types: ["authorization_code", "refresh_token"],
    token_endpoint_auth_method: "none",
  });
  const request = { ...connectionTo(ca), method: "POST", headers: { "content-type": "application/json" }, body };
  const response = await fetch(registrationUrl, request).catch((error) =>
    Promise.reject(unreachable(registrationUrl, error)),
  );
  const { client_id, error_description = response.status } = await response.json().catch(() => ({}));
  if (typeof client_id === "string") return client_id;
  throw new CommandFailure(`the server did not register the command line: ${error_description}`);
}
