import { type Command, Option } from "commander";
import { cleanServerUrl, isLoopbackUrl } from "../../access/oauth/locations.ts";
import { allScopes } from "../../access/oauth/scopes.ts";
import { readLogin, readLogins, removeLogin, saveLogin, serverKey } from "../../client/login-files.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { dataDirectoryOf, findServer } from "../connect/find-server.ts";
import { signInWithBrowser } from "../connect/oauth/browser-flow.ts";
import { discover, register } from "../connect/oauth/discovery.ts";
import { revokeToken } from "../connect/oauth/token-requests.ts";
import { addExamples, addServerFlags, countFlag, type ServerFlags } from "../flags.ts";
import { openBrowser } from "../output/browser.ts";
import { CommandFailure } from "../output/exit.ts";
import { note, print, report } from "../output/output.ts";

interface LoginFlags extends ServerFlags {
  scope?: string;
  port?: number;
  browser: boolean;
  allowHttp?: boolean;
}

const credentialFlags = ["--server", "--token-file", "--agent", "--as-owner", "--namespace"];

async function logIn(text: string, flags: LoginFlags): Promise<void> {
  const url = cleanServerUrl("the address", text, true);
  if (url.startsWith("http:") && !isLoopbackUrl(new URL(url)) && !flags.allowHttp)
    throw new SetupError(`over ${url} tokens would travel unencrypted; use https://, or add --allow-http`);
  const { dataDir, ca } = await findServer({ ...flags, server: url });
  const authorizationServer = await discover(url, ca);
  const { server, tokenUrl, revocationUrl } = authorizationServer;
  const place = { server, ca, tokenUrl, revocationUrl };
  // Reuse the earlier client, which keeps its agent, grants and private namespace. Revoking a dummy token tests whether
  // the server still knows that client.
  const earlier = readLogin(dataDir, server);
  const isKnown = earlier && (await revokeToken({ ...place, clientId: earlier.clientId }, "none"));
  const registered = { ...place, clientId: isKnown ? earlier.clientId : await register(authorizationServer, ca) };
  const login = await signInWithBrowser({
    authorizationServer,
    registered,
    scopes: flags.scope ? [flags.scope] : [],
    port: flags.port ?? 0,
    show(address) {
      const isOpening = flags.browser && openBrowser(address);
      note(`${isOpening ? "approve in the browser; if none opens, visit" : "to approve, visit"} ${address}`);
    },
  });
  await saveLogin(dataDir, login);
  report(flags, { server, client_id: login.clientId }, () => {
    print(`signed in to ${server}`);
    note(`commands use this login with --server ${server}, or with LATCHD_SERVER set to it`);
  });
}

export function defineLogin(command: Command): void {
  command
    .argument("<url>", "the server's secure listener: its base URL or its MCP URL")
    .addOption(new Option("--scope <scope>", "ask only for this; by default for both").choices(allScopes))
    .option("--no-browser", "only print the address at which to approve")
    .option("--port <port>", "await the browser on this local port, as for ssh -L", countFlag("--port"))
    .option("--allow-http", "permit an http:// address beyond this machine")
    .action(logIn);
  addExamples(
    addServerFlags(command, credentialFlags),
    "latchd login https://locks.example.com",
    "latchd login https://build-host:19341 --ca-file latchd-ca.pem --scope read",
  );
}

async function logOut(text: string | undefined, flags: ServerFlags): Promise<void> {
  const dataDir = dataDirectoryOf(flags);
  const url = text === undefined ? undefined : cleanServerUrl("the address", text, true);
  const logins = readLogins(dataDir).filter(
    ({ server }) => !url || `${serverKey(url)}/`.startsWith(`${serverKey(server)}/`),
  );
  if (url && logins.length === 0) throw new CommandFailure(`there is no saved login for ${url}`);
  for (const login of logins) {
    await removeLogin(dataDir, login);
    await revokeToken(login, login.refreshToken).catch((error) =>
      note(`the login is forgotten, but its tokens stay valid until they expire: ${messageOf(error)}`),
    );
  }
  const servers = logins.map(({ server }) => server);
  report(flags, { servers }, () => print(servers.length > 0 ? `signed out of ${servers.join(", ")}` : "not signed in"));
}

export function defineLogout(command: Command): void {
  command.argument("[url]", "the server to sign out of; by default every one").action(logOut);
  addExamples(addServerFlags(command, [...credentialFlags, "--ca-file"]), "latchd logout");
}
