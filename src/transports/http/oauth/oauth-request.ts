import { isIP } from "node:net";
import type { IssuerUrls } from "../../../access/oauth/issuer.ts";
import { isPublicAddress } from "../../../access/oauth/public-addresses.ts";
import type { Settings } from "../../../config/settings.ts";
import { json } from "../replies.ts";
import type { Exchange } from "../route.ts";

/** A request to the authorization server. */
export interface OAuthRequest extends Exchange {
  readonly site: IssuerUrls;
  /** The caller's address, as rate limits count it. */
  readonly address: string;
  /** How long the body may take to arrive. */
  readonly timeoutMs: number;
}

function plain(address: string): string {
  return address.trim().replace(/^::ffff:(?=\d+\.)/i, "");
}

/**
 * The address that rate limits count. Behind a proxy it is the one that the proxy added to `X-Forwarded-For`.
 * An IPv6 /64 counts as one address, since one host can use all of it. Never use this for access decisions.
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
