import { limits } from "../../config/limits.ts";
import { isLoopbackUrl } from "./locations.ts";

/** Schemes that a browser acts on by itself, or that carry the code unencrypted. No app can own them. */
const refusedSchemes = /^(javascript|vbscript|data|blob|file|filesystem|about|view-source|jar|ftp|wss?|mailto):$/;

/** Why this redirect URI is unsafe for an authorization code, or `undefined` if it is safe. */
export function redirectProblem(uri: string): string | undefined {
  if (uri.length > limits.oauthUrlCharacters) return `is longer than ${limits.oauthUrlCharacters} characters`;
  if (!/^[!-~]+$/.test(uri) || uri.includes("\\")) return "holds a character that must be percent-encoded";
  const url = URL.parse(uri);
  if (!url || !uri.startsWith("/", url.protocol.length)) return "is not an absolute URI";
  if (uri.includes("#")) return "must not have a fragment";
  if (url.username || url.password) return "must not hold a user name or password";
  if (refusedSchemes.test(url.protocol) || (url.protocol === "http:" && !isLoopbackUrl(url)))
    return "must be https, http on this machine, or an app's own scheme";
  return undefined;
}

function loopbackRest(uri: string): string | undefined {
  const url = new URL(uri);
  return url.protocol === "http:" && isLoopbackUrl(url) ? `${url.pathname}${url.search}` : undefined;
}

/** URIs must match exactly, except that a loopback URI may differ in its port and host name (RFC 8252, 7.3). */
export function isRegisteredRedirect(uri: string, registered: readonly string[]): boolean {
  if (redirectProblem(uri)) return false;
  const rest = loopbackRest(uri);
  return registered.some((other) => other === uri || (rest !== undefined && rest === loopbackRest(other)));
}

/** The redirect URI with these parameters after its own, which stay as they were written. */
export function redirectWith(uri: string, parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return `${uri}${uri.includes("?") ? "&" : "?"}${new URLSearchParams(given)}`;
}
