import { isIP } from "node:net";
import type { IssuerUrls } from "../../../access/oauth/issuer.ts";
import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { isPublicAddress } from "../../../access/oauth/public-addresses.ts";
import type { Settings } from "../../../config/settings.ts";
import { decodeBodyText } from "../../../protocol/body-text.ts";
import { type BodyBounds, readBody } from "../exchange.ts";
import { json } from "../replies.ts";
import type { Exchange } from "../route.ts";

/** A query or a form, read as OAuth wants: a blank parameter is an absent one, and none may come twice. */
export class OAuthParameters {
  constructor(private readonly parameters: URLSearchParams) {}

  static async ofBody(request: Request, bounds: BodyBounds): Promise<OAuthParameters> {
    const text = decodeBodyText(await readBody(request, bounds)).trim();
    if (text.startsWith("{"))
      throw new OAuthError("invalid_request", "the body must be application/x-www-form-urlencoded, not JSON");
    return new OAuthParameters(new URLSearchParams(text));
  }

  all(name: string): string[] {
    return this.parameters.getAll(name);
  }

  optional(name: string): string | undefined {
    const [value, again] = this.all(name);
    if (again !== undefined) throw new OAuthError("invalid_request", `${name} is given more than once`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new OAuthError("invalid_request", `${name} is required`);
    return value;
  }
}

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
