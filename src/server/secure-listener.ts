import type { X509Certificate } from "node:crypto";
import { hostname as machineName } from "node:os";
import { cleanServerUrl, oauthPaths } from "../access/oauth/locations.ts";
import { authorityCertificatePath, ownCertificate } from "../access/tls/authority.ts";
import { certificatesPem, keyPem, msLeft, readBundle, readCertificates } from "../access/tls/bundle.ts";
import { dialAddress } from "../config/addresses.ts";
import { readNamedFile } from "../config/check-settings.ts";
import { limits } from "../config/limits.ts";
import type { Settings } from "../config/settings.ts";
import { type Clock, repeat, systemClock } from "../lib/clock.ts";
import { messageOf } from "../lib/errors.ts";
import { type HttpListener, type HttpOptions, listenHttp } from "../transports/http/http-listener.ts";
import type { ListenerPolicy } from "../transports/listener.ts";
import { bind } from "./bind.ts";
import type { BoundListener, ListenerOptions } from "./open-listeners.ts";
import { type Placement, readPlacement } from "./secure-settings.ts";

interface SecureTls {
  readonly options: Bun.TLSOptions;
  readonly certificate: X509Certificate;
}

/** The secure listener's TLS options: from `--bundle`, read afresh, or else from latchd's own authority. */
async function readSecureTls(
  { settings, directory, log }: ListenerOptions,
  hosts: readonly string[],
  wallMs: number,
): Promise<SecureTls> {
  const { bundle, clientCa, secretKey } = settings;
  const { certificate, chain, key } = bundle
    ? readBundle(`--bundle: ${bundle}`, readNamedFile("bundle", bundle))
    : await ownCertificate(hosts, { directory, log, wallMs, sharedSecret: secretKey });
  const options: Bun.TLSOptions = { cert: certificatesPem([certificate, ...chain]), key: keyPem(key) };
  if (!clientCa) return { certificate, options };
  const ca = certificatesPem(readCertificates(`--client-ca: ${clientCa}`, readNamedFile("client-ca", clientCa)));
  return { certificate, options: { ...options, ca, requestCert: true, rejectUnauthorized: true } };
}

const expiryWarningMs = 14 * 86_400_000;

function isWildcard(hostname: string): boolean {
  return hostname === "0.0.0.0" || hostname === "::";
}

/** The host names and addresses that the secure listener's certificate must cover. */
function hostsOf({ hostname, baseUrl }: Placement, { issuer }: Settings): string[] {
  const urls = [baseUrl, issuer && cleanServerUrl("--issuer", issuer, true)];
  const named = urls.flatMap((url) => (url ? [new URL(url).hostname.replace(/^\[|\]$/g, "")] : []));
  const hosts = [...named, isWildcard(hostname) ? machineName() : hostname, "localhost", "127.0.0.1", "::1"];
  return [...new Set(hosts.map((host) => host.toLowerCase()))].filter((host) => /^[\w.:-]+$/.test(host));
}

function listenerAt(baseUrl: string, { basePath, mcpPath }: Placement): ListenerPolicy {
  const discoveryUrl = `${baseUrl}${oauthPaths.resourceMetadata}${mcpPath}`;
  return { kind: "secure", anonymous: "guest", basePath, mcpPath, baseUrl, discoveryUrl };
}

/**
 * A listener whose certificate can be replaced. Bun cannot do that in place, so a new socket is bound while the old one
 * drains.
 */
class RenewableListener {
  private readonly retiring = new Set<HttpListener>();
  private current: HttpListener;
  readonly port: number;

  constructor(
    private readonly hostname: string,
    port: number,
    private tls: HttpOptions["tls"],
    private readonly fetch: HttpOptions["fetch"],
  ) {
    this.current = listenHttp({ address: { hostname, port }, tls, fetch });
    this.port = this.current.port;
  }

  /** Switches to this certificate, and returns whether it is a new one. If that throws, the old one is served. */
  present(tls: Bun.TLSOptions): boolean {
    if (Bun.deepEquals(tls, this.tls)) return false;
    const { hostname, port, fetch, current } = this;
    this.retiring.add(current);
    void current.drain().then(() => this.retiring.delete(current));
    try {
      this.current = listenHttp({ address: { hostname, port }, tls, fetch });
    } catch (error) {
      this.current = listenHttp({ address: { hostname, port }, tls: this.tls, fetch });
      throw error;
    }
    this.tls = tls;
    return true;
  }

  all(): HttpListener[] {
    return [this.current, ...this.retiring];
  }
}

/** Renews or reloads the certificate until the returned function is called. Each problem is logged once. */
function keepFresh(
  http: RenewableListener,
  read: () => Promise<SecureTls>,
  { log }: ListenerOptions,
  clock: Clock,
): () => void {
  let isStopped = false;
  let lastProblem: string | undefined;
  const check = async (): Promise<void> => {
    let trouble: string | undefined;
    try {
      const { options, certificate } = await read();
      if (isStopped) return;
      if (http.present(options)) log.info("the secure listener has a new certificate", { until: certificate.validTo });
      if (msLeft(certificate, clock.wallMs()) < expiryWarningMs)
        trouble = `it is valid only until ${certificate.validTo}; replace the file of --bundle`;
    } catch (error) {
      trouble = messageOf(error);
    }
    if (trouble && trouble !== lastProblem) log.warn("the secure listener's certificate needs care", { trouble });
    lastProblem = trouble;
  };
  void check();
  const cancel = repeat(clock, limits.certificateCheckMs, check);
  return (): void => {
    isStopped = true;
    cancel();
  };
}

/** Binds the secure listener: MCP, OAuth and REST for remote callers. With or without TLS, each needs a credential. */
export async function bindSecure(options: ListenerOptions, clock: Clock = systemClock): Promise<BoundListener> {
  const { settings, log, backend, directory } = options;
  const placement = readPlacement(settings);
  const { hostname, port, mcpPath } = placement;
  const read = (): Promise<SecureTls> => readSecureTls(options, hostsOf(placement, settings), clock.wallMs());
  const tls = settings.disableTls ? undefined : (await read()).options;
  const fetch: HttpOptions["fetch"] = (request, peer) =>
    backend.fetch(request.headers.get("host") === aliasHost ? alias : listener, request, peer);
  const http = bind("mcp-listen", dialAddress(hostname, port), () => new RenewableListener(hostname, port, tls, fetch));

  const scheme = tls ? "https" : "http";
  const address = `${scheme}://${dialAddress(hostname, http.port)}`;
  const baseUrl = placement.baseUrl ?? new URL(address).origin;
  const listener = listenerAt(baseUrl, placement);
  // OAuth clients refuse a resource whose origin is not the one they dialled, so `localhost` gets its own URLs.
  const aliasHost = `localhost:${http.port}`;
  const alias = placement.baseUrl ? listener : listenerAt(`${scheme}://${aliasHost}`, placement);

  const ca = tls && !settings.bundle ? authorityCertificatePath(directory) : undefined;
  log.info("MCP is served with OAuth", { url: `${baseUrl}${mcpPath}`, ca });
  if (isWildcard(hostname) && !placement.baseUrl)
    log.warn("OAuth clients on other machines need --base-url, the address at which they reach this one");
  const stopRenewing = tls && keepFresh(http, read, options, clock);
  const end = async (how: "drain" | "close"): Promise<void> => {
    stopRenewing?.();
    await Promise.all(http.all().map((each) => each[how]()));
  };
  return { addresses: { mcp: address }, drain: () => end("drain"), close: () => end("close") };
}
