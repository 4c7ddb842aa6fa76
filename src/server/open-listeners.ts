import { dialAddress } from "../config/addresses.ts";
import { admitsAnonymous, readNamedFile } from "../config/check-settings.ts";
import { limits } from "../config/limits.ts";
import type { Settings } from "../config/settings.ts";
import { systemClock } from "../lib/clock.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import type { Log } from "../lib/log.ts";
import { nodeCrypto } from "../lib/node-crypto.ts";
import type { ServerFile } from "../protocol/server-file.ts";
import { listenHttp } from "../transports/http/http-listener.ts";
import type { ListenerPolicy } from "../transports/listener.ts";
import { listenTcp } from "../transports/tcp/tcp-listener.ts";
import type { Backend } from "./backend.ts";
import { bind } from "./bind.ts";

export interface ListenerOptions {
  settings: Settings;
  log: Log;
  directory: string;
  backend: Backend;
}

/** A bound address, and what `server.json` says of it. */
export interface BoundListener {
  readonly addresses: Partial<ServerFile>;
  /** Stops accepting connections, and resolves once the open ones have finished. */
  drain(): Promise<void>;
  close(): Promise<void> | void;
}

/** Refuses a certificate that could never complete a handshake. `source` names the flags it came from. */
function checkCertificate(source: string, cert: string, key: string): Bun.TLSOptions {
  const { createPrivateKey, X509Certificate } = nodeCrypto();
  let matches: boolean;
  try {
    matches = new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
  } catch (error) {
    throw new SetupError(`${source}: cannot use the certificate or key (${messageOf(error)}); give unencrypted PEM`);
  }
  if (!matches) throw new SetupError(`${source}: the key does not belong to the certificate; give the matching pair`);
  return { cert, key };
}

export function readTls({ tlsCert, tlsKey }: Settings): Bun.TLSOptions | undefined {
  if (!tlsCert) return undefined;
  return checkCertificate(
    "--tls-cert and --tls-key",
    readNamedFile("tls-cert", tlsCert),
    readNamedFile("tls-key", tlsKey),
  );
}

/** The access policy of the TCP and HTTP listeners. */
export function openListener(settings: Settings): ListenerPolicy {
  const needsCredential = !admitsAnonymous(settings);
  return { kind: "open", anonymous: needsCredential ? "guest" : "local", basePath: "", mcpPath: "/mcp" };
}

export function bindTcp({ settings, log, backend }: ListenerOptions): BoundListener {
  const { host, port } = settings;
  const listener = openListener(settings);
  const tls = readTls(settings);
  const tcp = bind("port", dialAddress(host, port), () =>
    listenTcp({ settings, log, tls, accept: (writer) => backend.accept(listener, writer) }),
  );
  return { addresses: { tcp: dialAddress(host, tcp.port) }, drain: () => tcp.drain(), close: () => tcp.close() };
}

export function bindHttp({ settings, backend }: ListenerOptions): BoundListener | undefined {
  const { httpHost: hostname, httpPort: port } = settings;
  if (port === "off") return undefined;
  const listener = openListener(settings);
  const tls = readTls(settings);
  const http = bind("http-port", dialAddress(hostname, port), () =>
    listenHttp({ address: { hostname, port }, tls, fetch: (request, peer) => backend.fetch(listener, request, peer) }),
  );
  const drain = (): Promise<void> =>
    new Promise((resolve) => {
      if (settings.shutdownTimeoutSeconds === 0) systemClock.after(limits.httpDrainMs, resolve);
      http.drain().then(resolve, resolve);
    });
  return { ...http, drain, addresses: { http: `${tls ? "https" : "http"}://${dialAddress(hostname, http.port)}` } };
}
