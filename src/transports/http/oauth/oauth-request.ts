import { isIP } from "node:net";
import type { IssuerUrls } from "../../../access/oauth/issuer.ts";
import { isPublicAddress } from "../../../access/oauth/public-addresses.ts";
import type { Settings } from "../../../config/settings.ts";
import { json } from "../replies.ts";
import type { Exchange } from "../route.ts";

/** A request to the authorization server. */
export interface OAuthRequest extends Exchange {
  readonly site: IssuerUrls;
  /** What its requests are counted under. */
  readonly address: string;
  /** For its body to arrive. */
  readonly timeoutMs: number;
}

function plain(address: string): string {
  return address.trim().replace(/^::ffff:(?=\d+\.)/i, "");
}

/**
 * Behind a proxy every caller has the proxy's address, so there the one that it added to `X-Forwarded-For` counts.
 * It decides nothing but rates. One IPv6 network is one caller, since it has addresses without end.
 */
export function countedAddress({ request, peer }: Exchange, { baseUrl }: Settings): string {
  const direct = plain(peer.address);
  const forwarded = plain(request.headers.get("x-forwarded-for")?.split(",").at(-1) ?? "");
  const address = baseUrl && isIP(forwarded) && !isPublicAddress(direct) ? forwarded : direct;
  return isIP(address) === 6 ? (address.split("::")[0] as string).split(":", 4).join(":") : address;
}

export function uncached(value: unknown, status = 200, headers?: Record<string, string>): Response {
  return json(value, status, { "cache-control": "no-store", pragma: "no-cache", ...headers });
}
