import { startLatchd } from "../../tests/support/server.ts";

export type Site = Awaited<ReturnType<typeof startLatchd>> & { readonly owner: { readonly token: string } };

/** One kind of client, which does the same round over and over. A round throws if it is not served as it should be. */
export interface Load {
  readonly perSecond: number;
  /** Fills what would otherwise fill slowly up to its bound, and so look like a leak. */
  prepare?(site: Site): Promise<unknown>;
  /**
   * Rounds that replace all that `prepare` made. The collector moves no object, so what was made in one go is packed
   * more tightly than what replaces it amid garbage, and memory rises until all is replaced. The warm-up hurries through them.
   */
  readonly turnoverRounds?: number;
  round(site: Site, count: number): Promise<unknown>;
}

const ownerToken = "50".repeat(32);
const mostRoundsAtOnce = 8;

const args = [
  ...["--mcp-listen", "127.0.0.1:auto", "--disable-tls", "--allow-http", "--http-session-idle-timeout", "5"],
  ...["--event-retention", "60", "--audit-retention", "120"],
];

export async function startSite(env: Record<string, string> = {}): Promise<Site> {
  return {
    ...(await startLatchd({ args, env: { LATCHD_OWNER_TOKEN: ownerToken, ...env } })),
    owner: { token: ownerToken },
  };
}

/**
 * Begins rounds at `pace` times the load's rate, or as near as the machine allows, and faster while its turnover would
 * take more than `turnoverMs`. Resolves to their number.
 */
export async function drive(
  load: Load,
  site: Site,
  pace: number,
  turnoverMs: number,
  signal: AbortSignal,
): Promise<number> {
  const { perSecond, turnoverRounds = 0 } = load;
  const underWay = new Set<Promise<unknown>>();
  const failures: unknown[] = [];
  let count = 0;
  while (!signal.aborted && failures.length === 0) {
    if (underWay.size < mostRoundsAtOnce) {
      const round: Promise<unknown> = load
        .round(site, count++)
        .catch((error) => failures.push(error))
        .finally(() => underWay.delete(round));
      underWay.add(round);
    }
    await Bun.sleep(
      Math.min(1000 / (pace * perSecond), count < turnoverRounds ? turnoverMs / turnoverRounds : Infinity),
    );
  }
  await Promise.all(underWay);
  if (failures.length > 0) throw failures[0];
  return count;
}

/** A request that must succeed. `url` may be a path on the HTTP listener. */
export async function send(site: Site, url: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(new URL(url, site.http), init);
  if (!response.ok) throw new Error(`${url} was answered ${response.status}: ${await response.text()}`);
  return response;
}

/** As `send`, with JSON both ways. */
export async function post(site: Site, url: string, body: unknown = {}, headers: Record<string, string> = {}) {
  const text = await (await send(site, url, { method: "POST", body: JSON.stringify(body), headers })).text();
  return text && JSON.parse(text);
}

/** Opens a stream and waits for its first bytes. Disposing of it hangs up. */
export async function openStream(site: Site, url: string, init?: RequestInit) {
  const hangUp = new AbortController();
  const reader = ((await send(site, url, { ...init, signal: hangUp.signal })).body as ReadableStream).getReader();
  await reader.read();
  return { next: () => reader.read(), [Symbol.dispose]: () => hangUp.abort() };
}

export function bearer({ token }: { token: string }): Record<string, string> {
  return { authorization: `Bearer ${token}` };
}
