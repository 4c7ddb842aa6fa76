import { messageOf } from "../../lib/errors.ts";
import { Observable } from "./observable.ts";
import type { OutputOf } from "./server.ts";
import { hasToken, keepToken, request } from "./server.ts";

/** What `server_info` says of the server and this tab's principal. A guest gets only the version. */
export type Viewer = OutputOf<"server_info">;

/** Absent until the server has first answered. */
export const viewer = new Observable<Viewer | undefined>(undefined);

/** Why this tab is not signed in as its user expects. */
export const signInProblem = new Observable<string | undefined>(undefined);

async function askViewer(credential?: string): Promise<Viewer> {
  return (await request("api/v1/info", { credential })).json();
}

/** Fetches this tab's principal, and forgets a token that no longer works. */
export async function identify(): Promise<void> {
  let found = await askViewer();
  if (!found.role && hasToken()) {
    keepToken(undefined);
    signInProblem.set("You were signed out: the token has expired or was revoked, or the server has restarted.");
    found = await askViewer();
  }
  if (JSON.stringify(found) !== JSON.stringify(viewer.value)) viewer.set(found);
}

export async function signInWithToken(token: string): Promise<void> {
  const found = /^[ -~]+$/.test(token) ? await askViewer(token) : undefined;
  if (!found?.role) throw new Error("this server does not know that token; paste the whole line");
  keepToken(token);
  signInProblem.set(undefined);
  viewer.set(found);
}

/** Uses the link of `latchd ui`, if that is the page's address. Its code is in the fragment, which no request carries. */
export async function signInWithLink(): Promise<void> {
  const code = /^#sign-in=(.*)/.exec(location.hash)?.[1];
  if (code === undefined) return;
  history.replaceState(null, "", location.pathname);
  try {
    const { token } = await (await request("ui/sign-in", { body: { code }, credential: "" })).json();
    await signInWithToken(token);
  } catch (error) {
    signInProblem.set(`Not signed in: ${messageOf(error)}.`);
  }
}

export async function signOut(): Promise<void> {
  // The tab forgets its token even if the server cannot be told.
  const told = request("v1/ops/dashboard_sign_out", { body: {} }).catch(() => {});
  keepToken(undefined);
  await told;
  await identify();
}
