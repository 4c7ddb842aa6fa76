import { SetupError } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";

/** Where a server takes HTTP requests. */
export interface ServerAddress {
  /** The address as errors show it. Two addresses with one name are the same server. */
  readonly name: string;
  /** A request's path is appended to this. */
  readonly base: string;
  readonly socketPath?: string | undefined;
}

const defaultPort = 6389;

function parseAddress(text: string): ServerAddress {
  const isPath = (path: string): boolean => /^\.{0,2}\//.test(path);
  const path = /^unix:(?:\/\/)?(.+)$/.exec(text)?.[1] ?? (isPath(text) ? text : undefined);
  const socketPath = path && (isPath(path) ? path : `./${path}`);
  if (socketPath) return { name: socketPath, base: "http://localhost", socketPath };
  if (text.includes("@"))
    throw new SetupError("a server address cannot hold a user or a password; give a token beside it");
  const hasScheme = text.includes("://");
  const written = hasScheme ? text : `http://${text.replace(/^(?=:\d)/, "127.0.0.1")}`;
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
    throw new SetupError(
      `${quoted(text)} is not a server address; give an http or https URL, host:port, or the path of a Unix socket`,
    );
  }
  if (!hasScheme && !/:\d+(\/|$)/.test(text)) url.port = String(defaultPort);
  const base = url.origin + url.pathname.replace(/\/+$/, "");
  return { name: base, base };
}

/** Reads URLs, `host:port` pairs and socket paths. Each text may list several, with commas between. */
export function parseAddresses(servers: string | readonly string[]): ServerAddress[] {
  return (typeof servers === "string" ? servers : servers.join(","))
    .split(",")
    .map((text) => text.trim())
    .filter(Boolean)
    .map(parseAddress);
}
