import { messageOf } from "../../lib/errors.ts";
import { readStored, writeStored } from "../storage.ts";
import { Observable } from "./observable.ts";
import type { OutputOf } from "./server.ts";
import { CallError, currentToken, keepToken, request } from "./server.ts";

/** What `server_info` says of the server and this tab's principal. A guest gets only the version. */
export type Viewer = OutputOf<"server_info">;

/** Absent until the server has first answered. */
export const viewer = new Observable<Viewer | undefined>(undefined);

/** Why this tab is not signed in as its user expects. */
export const signInProblem = new Observable<string | undefined>(undefined);

/** Whether a signed-out tab could go on without a token. It never does so unasked, since `local` may see more. */
export const mayBeLocal = new Observable(false);

const lapsedKey = "latchd-signed-out";
let hasLapsed = readStored("sessionStorage", lapsedKey) !== undefined;
/** The code of a sign-in link, until the server has answered for it. */
let linkCode: string | undefined;
let redeeming: Promise<void> | undefined;

function setLapsed(value: boolean): void {
  hasLapsed = value;
  writeStored("sessionStorage", lapsedKey, value ? "yes" : undefined);
}

async function askViewer(credential: string, signal?: AbortSignal): Promise<Viewer> {
  return (await request("api/v1/info", { credential, signal })).json();
}

function adopt(token: string): void {
  keepToken(token);
  setLapsed(false);
  signInProblem.set(undefined);
}

/** It takes no signal: a code works once, so its answer must be read. A server that is down leaves the code unspent. */
async function redeem(code: string): Promise<void> {
  try {
    adopt((await (await request("ui/sign-in", { body: { code }, credential: "" })).json()).token);
  } catch (error) {
    if (error instanceof CallError && ["unavailable", "shutdown_draining"].includes(error.code)) throw error;
    signInProblem.set(`Not signed in: ${messageOf(error)}.`);
  } finally {
    redeeming = undefined;
  }
  if (linkCode === code) linkCode = undefined;
}

/** Fetches this tab's principal, after using any sign-in link. Signs the tab out if its token no longer works. */
export async function identify(signal?: AbortSignal): Promise<void> {
  while (linkCode !== undefined) {
    redeeming ??= redeem(linkCode);
    await redeeming;
  }
  const token = currentToken();
  let found = await askViewer(token ?? "", signal);
  // The answer is about a token that the tab has replaced meanwhile, or is about to.
  if (token !== currentToken() || linkCode !== undefined) return identify(signal);
  if (!found.role && token) {
    keepToken(undefined);
    setLapsed(true);
    signInProblem.set("You were signed out: the token has expired or was revoked, or the server has restarted.");
    return identify(signal);
  }
  if (hasLapsed) {
    mayBeLocal.set(found.role !== undefined);
    found = { version: found.version } as Viewer;
  }
  if (JSON.stringify(found) !== JSON.stringify(viewer.value)) viewer.set(found);
}

export async function signInWithToken(token: string): Promise<void> {
  const found = /^[ -~]+$/.test(token) ? await askViewer(token) : undefined;
  if (!found?.role) throw new Error("this server does not know that token; paste the whole line");
  adopt(token);
  viewer.set(found);
}

/** Takes the code of `latchd ui`'s link from the address, for `identify`. It is in the fragment, which no request carries. */
export function takeSignInLink(): boolean {
  const code = /^#sign-in=(.*)/.exec(location.hash)?.[1];
  if (code === undefined) return false;
  history.replaceState(null, "", location.pathname);
  linkCode = code;
  return true;
}

export function continueAsLocal(): Promise<void> {
  setLapsed(false);
  signInProblem.set(undefined);
  return identify();
}

export async function signOut(): Promise<void> {
  // The tab forgets its token even if the server cannot be told.
  const told = request("v1/ops/dashboard_sign_out", { body: {} }).catch(() => {});
  keepToken(undefined);
  await told;
  await identify();
}
