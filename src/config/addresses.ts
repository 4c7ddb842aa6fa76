import { SetupError } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|(::ffff:)?127(\.\d{1,3}){3})$/i.test(host);
}

/** `host:port` as a client on this machine would dial it. */
export function dialAddress(host: string, port: number): string {
  const reachable = host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host;
  return `${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}

/** Reads `host:port`, `[::1]:port` or `:port`, where the port may be `auto`. */
export function parseAddress(flagName: string, text: string): { hostname: string; port: number } {
  const [, host = "", port] = /^(\[.+\]|[^:]*):(\d{1,5}|auto)$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535)
    throw new SetupError(`--${flagName} is ${quoted(text)}; give host:port`);
  return { hostname: host.replace(/^\[(.*)\]$/, "$1") || "0.0.0.0", port: Number(port) || 0 };
}
