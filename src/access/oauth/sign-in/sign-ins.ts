import { limits } from "../../../config/limits.ts";
import type { EngineContext } from "../../../engine/context.ts";
import { sameSecret } from "../../../lib/digest.ts";
import { messageOf } from "../../../lib/errors.ts";
import { ExpiringMap } from "../../../lib/expiring-map.ts";
import { quoted } from "../../../lib/text.ts";
import { accessEvent } from "../../access-events.ts";
import { inTime } from "../fetch-json.ts";
import { OAuthError } from "../oauth-error.ts";
import { randomSecret } from "../secrets.ts";
import {
  type Account,
  type IdentityProvider,
  readProvider,
  type SignInAttempt,
  type SignInProtocol,
} from "./provider.ts";

interface PendingSignIn<Purpose> extends SignInAttempt {
  readonly purpose: Purpose;
  readonly browser: string;
}

/** The result of a sign-in, with the purpose that was passed to `begin`. */
export type SignInOutcome<Purpose> = { readonly purpose: Purpose } & ({ account: string } | { problem: string });

/** Only ASCII is folded: the Kelvin sign, for one, would turn into another account's k. */
function foldCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** Whether `--sign-in-allow` lists the account. Ids have the prefix `id:`, so that no name can pass for one. */
function isListed({ id, name }: Account, allowed: readonly string[]): boolean {
  return allowed.some((entry) =>
    entry.startsWith("id:") ? entry === `id:${id}` : name !== undefined && foldCase(entry) === foldCase(name),
  );
}

/** Authenticates the owner at an identity provider. No login is remembered: each sign-in serves one purpose. */
export class SignIns<Purpose> {
  readonly provider: IdentityProvider;
  private readonly pending: ExpiringMap<PendingSignIn<Purpose>>;
  private protocol: Promise<SignInProtocol> | undefined;

  constructor(private readonly context: Pick<EngineContext, "settings" | "clock" | "random" | "log" | "journal">) {
    this.provider = readProvider(context.settings.signInProvider);
    this.pending = new ExpiringMap(context.clock, limits.pendingAuthorizations);
  }

  /** Starts a sign-in and returns the provider's URL. `browser` is a secret that the browser must show to finish. */
  async begin(purpose: Purpose, browser: string, redirectUri: string): Promise<URL> {
    const secret = (): string => randomSecret(this.context.random);
    const attempt = { purpose, browser, redirectUri, state: secret(), verifier: secret(), nonce: secret() };
    const url = await this.ask((protocol) => protocol.authorizationUrl(attempt));
    this.pending.set(attempt.state, attempt, limits.consentMs);
    return url;
  }

  /** `answer` is the query with which the provider sent the browser back. */
  async finish(answer: URLSearchParams, browser: string): Promise<SignInOutcome<Purpose>> {
    const { settings, log, journal } = this.context;
    const attempt = this.pending.take(answer.get("state") ?? "");
    if (!attempt || !sameSecret(browser, attempt.browser))
      throw new OAuthError("invalid_request", "this sign-in is over, or began in another browser; start again");
    const { purpose } = attempt;
    const code = answer.get("code");
    if (!code) return { purpose, problem: `${this.provider.name} answered ${quoted(answer.get("error") ?? "")}` };
    const found = await this.ask((protocol) => protocol.identify(attempt, code)).catch(messageOf);
    if (typeof found === "string") return { purpose, problem: found };
    const account = found.name ?? `id:${found.id}`;
    if (isListed(found, settings.signInAllow)) return { purpose, account };
    journal.writeBehind([accessEvent("access.sign_in_refused", undefined, { account })]);
    log.warn("an account that is not the owner signed in", { account, id: found.id });
    return { purpose, problem: `${account} is not the owner; the server's --sign-in-allow does not list it` };
  }

  private async load(): Promise<SignInProtocol> {
    const { signInClientId: clientId, signInClientSecret: clientSecret } = this.context.settings;
    const create = this.provider.isGitHub
      ? (await import("./github.ts")).gitHubProtocol
      : (await import("./openid.ts")).openIdProtocol;
    return create(this.provider, { clientId, clientSecret });
  }

  private async ask<Answer>(question: (protocol: SignInProtocol) => Promise<Answer>): Promise<Answer> {
    const { clock, log } = this.context;
    this.protocol ??= this.load();
    try {
      return await inTime(clock, limits.signInFetchMs, this.protocol.then(question));
    } catch (error) {
      const { name } = this.provider;
      log.warn("a sign-in failed", { provider: name, cause: messageOf(error) });
      throw new OAuthError("temporarily_unavailable", `signing in with ${name} failed: ${messageOf(error)}`);
    }
  }
}
