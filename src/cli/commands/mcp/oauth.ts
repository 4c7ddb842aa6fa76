import type { Command } from "commander";
import { Option } from "commander";
import type { Input, Output } from "../../../client/calls.ts";
import type { Client } from "../../../client/client.ts";
import { SetupError } from "../../../lib/errors.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { connect } from "../../connect/connect.ts";
import { dataDirectoryOf, namedServers } from "../../connect/find-server.ts";
import { runningServer } from "../../daemon/local-server.ts";
import type { ServerFlags } from "../../flags.ts";
import { addExamples, repeatedFlag } from "../../flags.ts";
import { CommandFailure } from "../../output/exit.ts";
import { note, print, printJson, printTable, report, shellWord } from "../../output/output.ts";
import { addSubcommand, parseGrants } from "../agent/subcommand.ts";

/** Connects without autostart: an autostarted server has no secure listener, and would block one that has. */
function connectAsOwner(flags: ServerFlags): Promise<Client> {
  const dataDir = dataDirectoryOf(flags);
  if (namedServers(flags) || runningServer(dataDir)) return connect({ ...flags, namespace: "" }, { owner: true });
  const remedy = "start one with latchd serve --mcp-listen --detach";
  throw new LatchdError("unavailable", `no server is running for ${dataDir}; ${remedy}`);
}

function reportIssuer(flags: ServerFlags, endpoints: Output<"oauth_issuer_get">): void {
  if (!endpoints.issuer) throw new CommandFailure("this server serves no OAuth; start it with --mcp-listen");
  report(flags, endpoints, () => print(endpoints.issuer));
}

export function defineIssuer(issuer: Command): void {
  addExamples(issuer, "latchd mcp issuer get");
  addSubcommand(issuer, "get", "Print the issuer", "latchd mcp issuer get").action(async (flags: ServerFlags) =>
    reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_get", {})),
  );
  addSubcommand(
    issuer,
    "set <url>",
    "Change it, at once and for good",
    "latchd mcp issuer set https://locks.example.com",
  ).action(async (url: string, flags: ServerFlags) => {
    if (url.trim() === "") throw new SetupError("the URL is blank; give one, or use latchd mcp issuer reset");
    reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_set", { issuer: url }));
  });
  addSubcommand(issuer, "reset", "Go back to --issuer or the base URL", "latchd mcp issuer reset").action(
    async (flags: ServerFlags) => reportIssuer(flags, await (await connectAsOwner(flags)).call("oauth_issuer_set", {})),
  );
}

interface SettingFlags extends ServerFlags {
  name?: string;
  scope?: string[];
  redirectUri?: string[];
  actAs?: string;
}

function addSettingFlags(command: Command): Command {
  return command
    .option("--name <text>", "its name in listings and on the consent page")
    .option("-n, --namespace <name>", "its default namespace, which confines nothing")
    .option("--scope <scope>", "read or write; by default both", repeatedFlag)
    .option("--redirect-uri <uri>", "where its codes may be sent; repeat for several", repeatedFlag)
    .option("--act-as <agent>", "be this agent, with its grants and its private namespace");
}

function settingsOf({ name, namespace, scope, redirectUri, actAs }: SettingFlags) {
  const scopes = scope?.flatMap((words) => words.split(/[\s,]+/)).filter(Boolean);
  // The server would read a blank value, as from an unset variable, as no restriction.
  if (scopes?.length === 0) throw new SetupError("--scope is blank; give read or write");
  if (actAs?.trim() === "") throw new SetupError("--act-as is blank; name an agent, or leave it out");
  return {
    name,
    default_namespace: namespace,
    scopes: scopes as Input<"oauth_client_create">["scopes"],
    redirect_uris: redirectUri?.filter(Boolean),
    agent_id: actAs,
  };
}

function printPairs(pairs: object): void {
  for (const [name, value] of Object.entries(pairs)) if (String(value)) print(`${name}: ${[value].flat().join(" ")}`);
}

function reportSecret(flags: ServerFlags, client: Output<"oauth_client_create">, what: string): void {
  const { client_id, client_secret } = client;
  report(flags, client, () => {
    note(`${what}${client_secret ? "; keep its secret, shown this once" : ""}`);
    printPairs(client_secret ? { client_id, client_secret } : { client_id });
  });
}

function defineChanges(client: Command): void {
  addSettingFlags(
    addSubcommand(
      client,
      "add",
      "Add a client, and print its id and secret",
      "latchd mcp client add --name ci",
      "latchd mcp client add --name reports --scope read --grant builds=read",
    ),
  )
    .option("--grant <namespace=permission>", "allow only what these name; by default *=read_write", repeatedFlag)
    .option("--public", "give it no secret; you approve each authorization in a browser")
    .action(async (flags: SettingFlags & { grant?: string[]; public?: boolean }) => {
      const grants = flags.grant && (parseGrants(flags.grant) as Input<"oauth_client_create">["grants"]);
      const input = { ...settingsOf(flags), grants, public: flags.public };
      const added = await (await connectAsOwner(flags)).call("oauth_client_create", input);
      reportSecret(flags, added, `added a client that acts as the agent ${added.agent_id}`);
    });

  addSettingFlags(
    addSubcommand(
      client,
      "update <id>",
      "Replace what is given; an empty namespace or redirect URI clears it",
      "latchd mcp client update CLIENT_ID --scope read",
    ),
  ).action(async (client_id: string, flags: SettingFlags) => {
    const settings = settingsOf(flags);
    if (Object.values(settings).every((value) => value === undefined))
      throw new SetupError("nothing to change; give --name, --namespace, --scope, --redirect-uri or --act-as");
    const updated = await (await connectAsOwner(flags)).call("oauth_client_update", {
      client_id,
      ...settings,
      clear_default_namespace: flags.namespace === "",
      clear_redirect_uris: settings.redirect_uris?.length === 0,
    });
    report(flags, updated, () => print(`updated ${client_id}`));
  });

  const verb = (name: string, description: string): Command =>
    addSubcommand(client, `${name} <id>`, description, `latchd mcp client ${name} CLIENT_ID`);

  verb("revoke", "Shut it out, and end its tokens for good").action(async (client_id: string, flags: ServerFlags) => {
    const revoked = await (await connectAsOwner(flags)).call("oauth_client_revoke", { client_id });
    report(flags, revoked, () => print(`revoked ${client_id}`));
  });

  verb("restore", "Let it get new tokens again").action(async (client_id: string, flags: ServerFlags) => {
    const restored = await (await connectAsOwner(flags)).call("oauth_client_restore", { client_id });
    report(flags, restored, () => print(`restored ${client_id}`));
  });

  verb("rotate-secret", "Give it a new secret, and end its tokens").action(
    async (client_id: string, flags: ServerFlags) => {
      const rotated = await (await connectAsOwner(flags)).call("oauth_client_rotate", { client_id });
      reportSecret(flags, rotated, "its old secret and its tokens no longer work");
    },
  );

  verb("remove", "Delete it, and end its tokens").action(async (client_id: string, flags: ServerFlags) => {
    const removed = await (await connectAsOwner(flags)).call("oauth_client_remove", { client_id });
    report(flags, removed, () => {
      print(`removed ${client_id}`);
      if (removed.agent_id) note(`its agent and that agent's data stay until latchd agent remove ${removed.agent_id}`);
    });
  });
}

function defineListings(client: Command): void {
  addSubcommand(client, "list", "List the clients", "latchd mcp client list").action(async (flags: ServerFlags) => {
    const listed = await (await connectAsOwner(flags)).call("oauth_client_list", {});
    const rows = listed.clients.map(({ client_id, name, default_namespace, status, scopes, redirect_uris }) =>
      [client_id, name, default_namespace, status, scopes.join(","), redirect_uris.join(",")].map(
        (cell) => cell || "-",
      ),
    );
    report(flags, listed, () => printTable(["ID", "NAME", "DEFAULT_NS", "STATUS", "SCOPES", "REDIRECT_URIS"], rows));
  });

  addSubcommand(client, "show <id>", "Show its settings and the endpoints", "latchd mcp client show CLIENT_ID").action(
    async (client_id: string, flags: ServerFlags) => {
      const owner = await connectAsOwner(flags);
      const found = await owner.call("oauth_client_get", { client_id });
      const shown = { ...found, ...(await owner.call("oauth_issuer_get", {})) };
      report(flags, shown, () => printPairs(shown));
    },
  );

  addSubcommand(
    client,
    "credentials <id>",
    "Print what a program needs to get tokens",
    "latchd mcp client credentials CLIENT_ID --rotate-secret > client.env",
  )
    .option("--rotate-secret", "give it a new secret and include that; the old one cannot be shown again")
    .addOption(new Option("--format <format>", "how to print it").choices(["env", "json"]).default("env"))
    .action(async (client_id: string, flags: ServerFlags & { rotateSecret?: boolean; format: string }) => {
      const owner = await connectAsOwner(flags);
      // Fetched first, so that nothing can fail between making a secret and showing it.
      const endpoints = await owner.call("oauth_issuer_get", {});
      const { client_secret, scopes }: Output<"oauth_client_rotate"> = await owner.call(
        flags.rotateSecret ? "oauth_client_rotate" : "oauth_client_get",
        { client_id },
      );
      const credentials = { client_id, client_secret, ...endpoints, scopes };
      if (flags.json || flags.format === "json") return printJson(credentials);
      for (const [name, value] of Object.entries(credentials))
        if (value) print(`LOCKD_MCP_OAUTH_${name.toUpperCase()}=${shellWord([value].flat().join(" "))}`);
    });
}

export function defineClients(client: Command): void {
  defineListings(client);
  defineChanges(client);
  addExamples(client, "latchd mcp client add --name ci", "latchd mcp client list");
}
