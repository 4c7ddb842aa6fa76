import Type from "typebox";
import { readGrants } from "../../access/agents/grants.ts";
import type { ClientChanges } from "../../access/oauth/clients.ts";
import { redirectProblem } from "../../access/oauth/redirects.ts";
import { cleanClientName, type GrantType } from "../../access/oauth/registration.ts";
import { allScopes, knownScopes } from "../../access/oauth/scopes.ts";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { cleanNamespace } from "../../protocol/names.ts";
import { agentFields } from "../agents/reports.ts";
import { choice, flag, invalidArgument, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { clientReport, clientWithSecret, reportClient, reportListedClient } from "./reports.ts";

const client_id = text("From oauth_client_list.");

const settable = {
  name: optional(text("Shown on the consent page and in listings.", limits.clientNameCharacters)),
  default_namespace: optional(text("Used when a call names none. It confines nothing; grants do.")),
  scopes: optional(Type.Array(choice("A scope.", allScopes), { description: "The most that its tokens may do." })),
  redirect_uris: optional(
    Type.Array(Type.String(), { description: "Where its codes may be sent.", maxItems: limits.redirectUris }),
  ),
  agent_id: optional(text("An existing agent for it to act as, with that agent's grants and private namespace.")),
};

interface ClientSettingsInput {
  name?: string;
  default_namespace?: string;
  scopes?: string[];
  redirect_uris?: string[];
}

function readChanges({ name, default_namespace, scopes, redirect_uris }: ClientSettingsInput): ClientChanges {
  for (const uri of redirect_uris ?? []) {
    const problem = redirectProblem(uri);
    if (problem) throw invalidArgument("redirect_uris", `${quoted(uri)} ${problem}`);
  }
  if (name && !cleanClientName(name)) throw invalidArgument("name", "must not be blank");
  return {
    ...(name && { name: cleanClientName(name) }),
    ...(default_namespace && { defaultNamespace: cleanNamespace(default_namespace) }),
    ...(scopes && { scopes: knownScopes(scopes.join(" ")) }),
    ...(redirect_uris && { redirectUris: [...new Set(redirect_uris)] }),
  };
}

export const clientList = defineOperation({
  name: "oauth_client_list",
  group: "oauth",
  description: "List the OAuth clients, oldest first. No secret is shown.",
  access: allow.owner,
  effect: "reads",
  input: strictObject({}),
  output: strictObject({ clients: Type.Array(clientReport) }),
  async run(_input, { services }) {
    const { clients, tokens } = await services.oauth();
    return { clients: clients.list().map((client) => reportListedClient(client, tokens)) };
  },
});

export const clientGet = defineOperation({
  name: "oauth_client_get",
  group: "oauth",
  description: "Show one OAuth client. No secret is shown.",
  access: allow.owner,
  effect: "reads",
  input: strictObject({ client_id }),
  output: clientReport,
  run: async (input, { services }) => reportClient((await services.oauth()).clients.get(input.client_id)),
});

export const clientCreate = defineOperation({
  name: "oauth_client_create",
  group: "oauth",
  description:
    "Add an OAuth client, and get its secret this once. It acts as a new agent unless agent_id names one. " +
    "By default it has both scopes, may use every shared namespace, and gets tokens with its secret alone.",
  access: allow.owner,
  effect: "writes",
  input: strictObject({
    ...settable,
    grants: optional(agentFields.grants),
    public: flag("It has no secret, so you approve each authorization in a browser. It needs redirect_uris."),
  }),
  output: clientWithSecret,
  async run(input, call) {
    const { oauth, agents } = call.services;
    const { name = "client", redirectUris = [], scopes = allScopes, defaultNamespace } = readChanges(input);
    if (input.public && redirectUris.length === 0) throw invalidArgument("redirect_uris", "a public client needs one");
    if (input.agent_id && input.grants)
      throw invalidArgument("grants", "with agent_id the client has that agent's; change them with agent_grant");
    const interactive: GrantType[] = ["authorization_code", "refresh_token"];
    const { client, secret } = await (await oauth()).clients.add(
      {
        name,
        redirectUris,
        scopes,
        defaultNamespace,
        authMethod: input.public ? "none" : "client_secret_basic",
        grantTypes: input.public ? interactive : [...interactive, "client_credentials"],
        agent: input.agent_id ? agents.get(input.agent_id) : undefined,
        grants: input.grants && readGrants(input.grants),
      },
      call,
    );
    return { ...reportClient(client), client_secret: secret };
  },
});

export const clientUpdate = defineOperation({
  name: "oauth_client_update",
  group: "oauth",
  description:
    "Replace what is given of an OAuth client, with effect at once on its tokens. Another agent_id ends its tokens.",
  access: allow.owner,
  effect: "writes",
  input: strictObject({
    client_id,
    ...settable,
    clear_default_namespace: flag("Go back to the server's default namespace."),
    clear_redirect_uris: flag("Take all its redirect URIs away."),
  }),
  output: clientReport,
  async run(input, call) {
    const { oauth, agents } = call.services;
    const changes = {
      ...(input.clear_default_namespace && { defaultNamespace: undefined }),
      ...(input.clear_redirect_uris && { redirectUris: [] }),
      ...readChanges(input),
    };
    const agent = input.agent_id ? agents.get(input.agent_id) : undefined;
    const client = await (await oauth()).clients.update(input.client_id, changes, agent, call);
    return reportClient(client);
  },
});

export const clientRevoke = defineOperation({
  name: "oauth_client_revoke",
  group: "oauth",
  description:
    "Shut an OAuth client out. Its tokens end for good, with the connections, streams and waits they opened.",
  access: allow.owner,
  effect: "destroys",
  input: strictObject({ client_id }),
  output: clientReport,
  async run(input, call) {
    const { oauth } = call.services;
    const client = await (await oauth()).clients.revoke(input.client_id, call);
    return reportClient(client);
  },
});

export const clientRestore = defineOperation({
  name: "oauth_client_restore",
  group: "oauth",
  description: "Let a revoked OAuth client get new tokens. One whose agent was removed gets a new one, without grants.",
  access: allow.owner,
  effect: "writes",
  input: strictObject({ client_id }),
  output: clientReport,
  async run(input, call) {
    const { oauth } = call.services;
    const client = await (await oauth()).clients.restore(input.client_id, call);
    return reportClient(client);
  },
});

export const clientRotate = defineOperation({
  name: "oauth_client_rotate",
  group: "oauth",
  description: "Give an OAuth client a new secret. The old one and all its tokens stop working at once.",
  access: allow.owner,
  effect: "destroys",
  input: strictObject({ client_id }),
  output: clientWithSecret,
  async run(input, call) {
    const { oauth } = call.services;
    const { client, secret } = await (await oauth()).clients.rotate(input.client_id, call);
    return { ...reportClient(client), client_secret: secret };
  },
});

export const clientRemove = defineOperation({
  name: "oauth_client_remove",
  group: "oauth",
  description: "Delete an OAuth client and end its tokens. Its agent stays, with its data, until agent_remove.",
  access: allow.owner,
  effect: "destroys",
  input: strictObject({ client_id }),
  output: strictObject({
    client_id: Type.String(),
    removed: Type.Boolean(),
    agent_id: clientReport.properties.agent_id,
  }),
  async run(input, call) {
    const { oauth } = call.services;
    const client = await (await oauth()).clients.remove(input.client_id, call);
    return { client_id: client.id, removed: true, agent_id: client.agent?.id };
  },
});
