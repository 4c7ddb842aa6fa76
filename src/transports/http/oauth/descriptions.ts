import type { DocumentDecoration } from "elysia";
import { jsonContent } from "../describe.ts";

interface Description {
  readonly summary: string;
  /** Where the endpoint's parameters go, and their names. A required one ends in `!`. */
  readonly takes?: readonly ["query" | "form" | "json", string];
  readonly gives: readonly [status: number, meaning: string, type?: "application/json" | "text/html"];
}

// biome-ignore format: reads as a table
const descriptions = {
  serverMetadata: { summary: "Authorization server metadata (RFC 8414)", gives: [200, "Its endpoints.", "application/json"] },
  openIdMetadata: { summary: "The same, where OpenID Connect clients look", gives: [200, "Its endpoints.", "application/json"] },
  resourceMetadata: { summary: "Protected resource metadata (RFC 9728)", gives: [200, "The resource and its issuer.", "application/json"] },
  register: { summary: "Register a client (RFC 7591)", takes: ["json", "redirect_uris! client_name grant_types response_types scope token_endpoint_auth_method"], gives: [201, "The client. It can do nothing until the owner approves it.", "application/json"] },
  authorize: { summary: "Ask the owner for access", takes: ["query", "response_type! client_id! redirect_uri code_challenge! code_challenge_method! scope state resource"], gives: [200, "The consent page. A client that the owner added with a secret gets a 302 with its code instead.", "text/html"] },
  decide: { summary: "Submit the consent page", takes: ["form", "request! decision! scope namespaces owner_token proof"], gives: [303, "On to the client, or to the sign-in provider."] },
  signInCallback: { summary: "Return from the sign-in provider", takes: ["query", "state! code error"], gives: [200, "The consent page again.", "text/html"] },
  token: { summary: "Get tokens", takes: ["form", "grant_type! client_id client_secret code code_verifier redirect_uri refresh_token scope resource"], gives: [200, "The tokens.", "application/json"] },
  revoke: { summary: "Revoke a token (RFC 7009)", takes: ["form", "token! client_id client_secret"], gives: [200, "The token does not work any more."] },
} satisfies Record<string, Description>;

export type EndpointName = keyof typeof descriptions;

const text = { type: "string" } as const;
const refusal = { type: "object", required: ["error"], properties: { error: text, error_description: text } };

/** One document is served at several paths, so the `operationId` is made from the path. */
function idOf(verb: string, path: string): string {
  return `oauth_${verb}${path.replace(/\W+/g, "_")}`;
}

export function describeEndpoint(name: EndpointName, path: string): DocumentDecoration {
  const { summary, takes, gives }: Description = descriptions[name];
  const [place, names] = takes ?? [];
  const [status, description, type] = gives;
  const fields = (names?.split(" ") ?? []).map((one) => ({ name: one.replace("!", ""), required: one.endsWith("!") }));
  const schema = {
    type: "object",
    required: fields.filter(({ required }) => required).map(({ name }) => name),
    properties: Object.fromEntries(
      fields.map(({ name }) => [name, /_(uris|types)$/.test(name) ? { type: "array", items: text } : text]),
    ),
  };
  const hasBody = place === "form" || place === "json";
  const bodyType = place === "json" ? "application/json" : "application/x-www-form-urlencoded";
  return {
    operationId: idOf(hasBody ? "post" : "get", path),
    summary,
    tags: ["oauth"],
    parameters: hasBody ? [] : fields.map((field) => ({ ...field, in: "query", schema: text })),
    requestBody: hasBody ? { content: { [bodyType]: { schema: schema as object } } } : undefined,
    responses: {
      [status]: { description, content: type && { [type]: {} } },
      default: { description: "An OAuth error.", content: jsonContent(refusal) },
    },
  };
}

export function describePreflight(path: string): DocumentDecoration {
  return {
    operationId: idOf("options", path),
    summary: "CORS preflight",
    tags: ["oauth"],
    responses: { 204: { description: "Any origin may call it, without cookies." } },
  };
}
