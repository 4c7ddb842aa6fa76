import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { messageOf } from "../../lib/errors.ts";
import { ExpiringMap } from "../../lib/expiring-map.ts";
import { quoted } from "../../lib/text.ts";
import { type FetchedJson, fetchJson, inTime } from "./fetch-json.ts";
import { OAuthError } from "./oauth-error.ts";
import { isPublicAddress } from "./public-addresses.ts";
import { type ClientMetadata, readRegistration } from "./registration.ts";

/** DNS and the address filter for fetching metadata documents. Tests replace them. */
export interface Network {
  resolve(hostname: string): Promise<string[]>;
  admits(address: string): boolean;
  /** A certificate authority to trust in place of the system's. */
  readonly ca?: string;
}

const internet: Network = {
  resolve: async (hostname) => (await lookup(hostname, { all: true })).map(({ address }) => address),
  admits: isPublicAddress,
};

const defaultCacheMs = 300_000;
const cachedDocuments = 200;

export function isDocumentUrl(clientId: string): boolean {
  return clientId.includes("://");
}

function checkedUrl(clientId: string): URL {
  const url = URL.parse(clientId);
  if (url?.protocol !== "https:") throw new Error("its URL is not https");
  const isPlain = url.href === clientId && !url.username && !url.password && !clientId.includes("#");
  if (!isPlain || url.pathname === "/" || clientId.length > limits.oauthUrlCharacters)
    throw new Error("its URL must be in normal form, with a path and without a user or fragment");
  return url;
}

function cacheMsOf(headers: Headers): number {
  const control = headers.get("cache-control") ?? "";
  if (/no-store|no-cache/i.test(control)) return 0;
  const seconds = /\bmax-age=(\d+)/i.exec(control)?.[1];
  return Math.min(seconds ? Number(seconds) * 1000 : defaultCacheMs, limits.metadataCacheMs);
}

/** Fetches and caches client ID metadata documents. Anyone can name a URL, so each step guards against SSRF. */
export class MetadataDocuments {
  private readonly cache: ExpiringMap<ClientMetadata>;
  private fetches = 0;

  constructor(
    private readonly clock: Clock,
    private readonly network: Network = internet,
  ) {
    this.cache = new ExpiringMap(clock, cachedDocuments);
  }

  async read(clientId: string): Promise<ClientMetadata> {
    const cached = this.cache.get(clientId);
    if (cached) return cached;
    if (this.fetches >= limits.metadataFetches)
      throw new OAuthError("temporarily_unavailable", "too many metadata documents are being fetched; retry shortly");
    try {
      const { document, headers } = await this.fetchInTime(checkedUrl(clientId));
      if (document.client_id !== clientId) throw new Error("its client_id is not its URL");
      // A document is written for every server, so it may prefer one method and offer others.
      const offersNone = [document.token_endpoint_auth_methods_supported].flat().includes("none");
      const chosen = offersNone ? { ...document, token_endpoint_auth_method: "none" } : document;
      const registration = readRegistration(chosen, "none");
      if (registration.authMethod !== "none" || "client_secret" in document)
        throw new Error("it is public, so its token_endpoint_auth_method must be none");
      this.cache.set(clientId, registration, cacheMsOf(headers));
      return registration;
    } catch (error) {
      const description = `cannot use the client's metadata document ${quoted(clientId)}: ${messageOf(error)}`;
      throw new OAuthError("invalid_client", description);
    }
  }

  private async fetchInTime(url: URL): Promise<FetchedJson> {
    const ending = new AbortController();
    this.fetches++;
    try {
      // A DNS look-up cannot be aborted, so it counts toward `metadataFetches` until it ends.
      const fetching = this.fetch(url, ending.signal).finally(() => this.fetches--);
      return await inTime(this.clock, limits.metadataFetchMs, fetching);
    } finally {
      ending.abort();
    }
  }

  private async fetch(url: URL, signal: AbortSignal): Promise<FetchedJson> {
    const { resolve, admits, ca } = this.network;
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const addresses = isIP(host) ? [host] : await resolve(host).catch(() => []);
    // The same error for an unknown and a private host, so that nobody learns which private names exist.
    if (addresses.length === 0 || !addresses.every(admits)) throw new Error("its host has no public address");
    const address = addresses.find((candidate) => isIP(candidate) === 4) ?? `[${addresses[0]}]`;
    // Connect to the checked address itself: a second look-up, here or in a proxy, would allow DNS rebinding.
    return fetchJson(`https://${address}:${url.port || 443}${url.pathname}${url.search}`, limits.oauthBodyBytes, {
      headers: { host: url.host, accept: "application/json", "accept-encoding": "identity" },
      tls: { serverName: isIP(host) ? undefined : host, ca, rejectUnauthorized: true },
      proxy: false,
      keepalive: false,
      decompress: false,
      signal,
    });
  }
}
