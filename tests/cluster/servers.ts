import { startLatchd, until } from "../support/server.ts";

export const ownerToken = "0f".repeat(32);
export const env = { LATCHD_OWNER_TOKEN: ownerToken, LATCHD_SECRET_KEY: "5e".repeat(32) };
export const asOwner = { authorization: `Bearer ${ownerToken}` };

export function startMember(url, args = []) {
  return startLatchd({ args: ["--store", url, ...args], env });
}

/** A server's role and epoch, or `undefined` if it does not answer. */
export async function standingOf(server) {
  try {
    const signal = AbortSignal.timeout(500);
    return await (await fetch(`${server.http}/v1/cluster`, { headers: asOwner, signal })).json();
  } catch {
    return undefined;
  }
}

/** Waits until one of these servers leads in an epoch after `laterThan`, and returns it. */
export function leaderOf(servers, laterThan = 0) {
  return until(async () => {
    const standings = await Promise.all(servers.map(standingOf));
    const index = standings.findIndex((standing) => standing?.role === "leader" && standing.epoch > laterThan);
    return index >= 0 && Object.assign(servers[index], { epoch: standings[index].epoch });
  }, "a leader");
}

export function untilReady(server) {
  return until(async () => (await fetch(`${server.http}/ready`)).ok, "the server to be ready");
}
