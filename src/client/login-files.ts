import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { readTextFile, writeFileAtomically } from "../lib/files.ts";

/** What `latchd login` keeps for one server. */
export interface Login {
  /** As `--server` names it. */
  readonly server: string;
  /** PEM text of the authority that was trusted for it. */
  readonly ca?: string | undefined;
  readonly clientId: string;
  readonly tokenUrl: string;
  readonly revocationUrl: string;
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly expiresAtMs: number;
}

/** `localhost` and `127.0.0.1` are one server. */
export function serverKey(server: string): string {
  return server.replace(/^(https?:\/\/)localhost(?=[:/]|$)/, "$1127.0.0.1");
}

/** Hashes with Web Crypto, because loading `node:crypto` would slow the start of every command. */
async function pathOf(dataDir: string, server: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", Buffer.from(serverKey(server)));
  return join(dataDir, "logins", `${Buffer.from(digest).toString("hex", 0, 16)}.json`);
}

/** A damaged file is no login; the next one replaces it. */
function readLoginFile(path: string): Login | undefined {
  try {
    const login = JSON.parse(readTextFile(path) ?? "");
    return URL.canParse(login.server) && typeof login.refreshToken === "string" ? login : undefined;
  } catch {
    return undefined;
  }
}

export function readLogins(dataDir: string): Login[] {
  const directory = join(dataDir, "logins");
  if (!existsSync(directory)) return [];
  const names = readdirSync(directory).filter((name) => name.endsWith(".json"));
  return names.flatMap((name) => readLoginFile(join(directory, name)) ?? []);
}

export function readLogin(dataDir: string, server: string): Login | undefined {
  return readLogins(dataDir).find((login) => serverKey(login.server) === serverKey(server));
}

export async function saveLogin(dataDir: string, login: Login): Promise<void> {
  mkdirSync(join(dataDir, "logins"), { recursive: true, mode: 0o700 });
  writeFileAtomically(await pathOf(dataDir, login.server), `${JSON.stringify(login, undefined, 2)}\n`);
}

export async function removeLogin(dataDir: string, { server }: Login): Promise<void> {
  rmSync(await pathOf(dataDir, server), { force: true });
}
