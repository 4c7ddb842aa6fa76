import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";

/** Where the authorization server's routes are, below the base URL. */
export const oauthPaths = {
  authorize: "/authorize",
  token: "/token",
  register: "/register",
  revoke: "/revoke",
  signInCallback: "/sign-in/callback",
  serverMetadata: "/.well-known/oauth-authorization-server",
  openIdMetadata: "/.well-known/openid-configuration",
  resourceMetadata: "/.well-known/oauth-protected-resource",
} as const;

/** Normalises a path to a leading slash and no trailing one, so the root is "". `field` names it in errors. */
export function cleanPath(field: string, path: string): string {
  const segments = path.split("/").filter((segment) => segment !== "" && segment !== ".");
  if (segments.every((segment) => /^[\w.~-]+$/.test(segment) && segment !== ".."))
    return segments.map((segment) => `/${segment}`).join("");
  throw new LatchdError(
    "invalid_argument",
    `${field}: the path ${quoted(path)} may hold only letters, digits and . _ ~ -`,
  );
}

/** Normalises a URL: assumes `https://`, and drops the query, the fragment and a trailing slash. */
export function cleanServerUrl(field: string, text: string, allowHttp: boolean): string {
  const url = URL.parse(text.includes("://") ? text : `https://${text}`);
  const isWeb = url !== null && /^https?:$/.test(url.protocol) && /^[\w.:[\]-]+$/.test(url.host);
  // The text is not repeated, since it may hold a password.
  if (!isWeb || url.username || url.password || text.length > limits.oauthUrlCharacters)
    throw new LatchdError("invalid_argument", `${field}: give a URL such as https://locks.example.com`);
  if (url.protocol === "http:" && !allowHttp) {
    const detail = `${field}: over ${url.origin} tokens would travel unencrypted; use https://, or serve with --allow-http`;
    throw new LatchdError("invalid_argument", detail);
  }
  return `${url.origin}${cleanPath(field, url.pathname)}`;
}

export function pathOf(url: string): string {
  return new URL(url).pathname.replace(/\/+$/, "");
}

/** The routes stay below the base path, so an issuer may differ from the base URL only in its origin. */
export function cleanIssuer(field: string, text: string, basePath: string, allowHttp: boolean): string {
  const issuer = cleanServerUrl(field, text, allowHttp);
  if (pathOf(issuer) === basePath) return issuer;
  throw new LatchdError(
    "invalid_argument",
    `${field}: its path must be that of --base-url, ${quoted(basePath || "/")}`,
  );
}

/** Whether the host of a parsed URL is this machine. */
export function isLoopbackUrl({ hostname }: URL): boolean {
  return /^(localhost|\[::1\]|127(\.\d+){3})$/.test(hostname);
}

/** Compares resource URLs, ignoring the query and a trailing slash. All loopback host names count as equal. */
export function isSameResource(given: string, own: string): boolean {
  const [one, other] = [given, own].map((text) => {
    const url = URL.parse(text);
    if (!url || url.username || url.password || text.includes("#")) return undefined;
    return `${url.protocol}//${isLoopbackUrl(url) ? "localhost" : url.hostname}:${url.port}${pathOf(text)}`;
  });
  return one !== undefined && one === other;
}
