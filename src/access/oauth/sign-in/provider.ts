import { SetupError } from "../../../lib/errors.ts";
import { isLoopbackUrl } from "../locations.ts";

/** Where the owner may sign in. */
export interface IdentityProvider {
  readonly isGitHub: boolean;
  /** GitHub's base URL, or the OpenID Connect issuer, without a trailing slash. */
  readonly url: string;
  /** The name on the sign-in button. */
  readonly name: string;
}

/** Whether secrets may be sent to this URL: it must be https, or http on loopback. */
export function isSafeEndpoint(text: unknown): text is string {
  const url = typeof text === "string" ? URL.parse(text) : null;
  return url !== null && (url.protocol === "https:" || (url.protocol === "http:" && isLoopbackUrl(url)));
}

/** Reads `github`, `github:URL` for GitHub Enterprise Server, or the URL of an OpenID Connect issuer. */
export function readProvider(text: string): IdentityProvider {
  const gitHub = /^github(?::(.+))?$/i.exec(text);
  const url = gitHub ? (gitHub[1] ?? "https://github.com") : text;
  if (!isSafeEndpoint(url))
    throw new SetupError("--sign-in-provider: give github, github:URL, or the https URL of an OpenID Connect issuer");
  return { isGitHub: gitHub !== null, url: url.replace(/\/+$/, ""), name: gitHub ? "GitHub" : new URL(url).host };
}

/** The values that bind the provider's callback to the sign-in that started it. */
export interface SignInAttempt {
  readonly redirectUri: string;
  readonly state: string;
  readonly verifier: string;
  readonly nonce: string;
}

/** A user whom the provider has authenticated. */
export interface Account {
  /** The provider's own id, which never changes hands. */
  readonly id: string;
  /** A GitHub login, or a verified email address. */
  readonly name: string | undefined;
}

/** The sign-in flow of one kind of provider. An error's message gives the reason, and holds no secret. */
export interface SignInProtocol {
  authorizationUrl(attempt: SignInAttempt): Promise<URL>;
  identify(attempt: SignInAttempt, code: string): Promise<Account>;
}

/** latchd's registration at the provider. */
export interface ProviderApp {
  readonly clientId: string;
  readonly clientSecret: string;
}
