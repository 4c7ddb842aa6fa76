import { chmodSync, lstatSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { dialAddress, isLoopback, parseAddress } from "../config/addresses.ts";
import { SetupError, systemCodeOf } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";
import { type HttpOptions, listenHttp } from "../transports/http/http-listener.ts";
import type { ListenerPolicy } from "../transports/listener.ts";
import { bind } from "./bind.ts";
import { type BoundListener, type ListenerOptions, readTls } from "./open-listeners.ts";

const flagName = "owner-listen";
/** The longest path of a Unix socket that every supported system allows. */
const socketPathBytes = 103;

/** Removes the socket that a crashed server left, and nothing else. */
async function clearStaleSocket(path: string): Promise<void> {
  const found = bind(flagName, path, () => lstatSync(path, { throwIfNoEntry: false }));
  if (!found) return;
  if (!found.isSocket()) throw new SetupError(`--${flagName}: ${path} exists and is not a socket; choose another path`);
  const isStale = await Bun.connect({ unix: path, socket: { data() {} } }).then(
    (socket) => void socket.end(),
    (error) => ["ECONNREFUSED", "ENOENT"].includes(systemCodeOf(error) ?? ""),
  );
  if (!isStale)
    throw new SetupError(`${path} is already in use; stop its server, or choose another with --${flagName}`);
  bind(flagName, path, () => rmSync(path, { force: true }));
}

async function bindSocket(path: string, fetch: HttpOptions["fetch"]): Promise<BoundListener> {
  if (Buffer.byteLength(path) > socketPathBytes)
    throw new SetupError(
      `--${flagName}: ${path} is longer than a socket's ${socketPathBytes} bytes; choose a shorter path`,
    );
  await clearStaleSocket(path);
  // Under this mask the socket is private from its first moment, and not only from the chmod.
  const mask = process.umask(0o077);
  try {
    const http = bind(flagName, path, () => listenHttp({ address: { unix: path }, tls: undefined, fetch }));
    chmodSync(path, 0o600);
    return { ...http, addresses: { owner: path } };
  } finally {
    process.umask(mask);
  }
}

function bindAddress({ settings, log }: ListenerOptions, fetch: HttpOptions["fetch"]): BoundListener {
  const address = parseAddress(flagName, settings.ownerListen);
  const { hostname, port } = address;
  const tls = readTls(settings);
  const http = bind(flagName, dialAddress(hostname, port), () => listenHttp({ address, tls, fetch }));
  if (!isLoopback(hostname)) {
    log.warn("the owner listener is not on loopback: whoever can reach it is the owner, without a credential", {
      host: hostname,
      port: http.port,
    });
  }
  return { ...http, addresses: { owner: `${tls ? "https" : "http"}://${dialAddress(hostname, http.port)}` } };
}

/** Binds the owner listener: the same routes as the HTTP listener, with every caller treated as the owner. */
export async function bindOwner(options: ListenerOptions): Promise<BoundListener> {
  const { ownerListen } = options.settings;
  const listener: ListenerPolicy = { kind: "owner", anonymous: "owner", basePath: "", mcpPath: "/mcp" };
  const fetch: HttpOptions["fetch"] = (request, peer) => options.backend.fetch(listener, request, peer);
  if (/^[^/\\]*:(\d+|auto)$/.test(ownerListen)) return bindAddress(options, fetch);
  if (/[/\\]|\.sock$/.test(ownerListen) && !/^https?:/i.test(ownerListen))
    return bindSocket(resolve(ownerListen.replace(/^unix:/, "")), fetch);
  throw new SetupError(
    `--${flagName} is ${quoted(ownerListen)}; give host:port, or a socket's path such as ./owner.sock`,
  );
}
