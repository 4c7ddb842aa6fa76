import type { OAuthClient } from "../../../access/oauth/client.ts";
import { oauthPaths } from "../../../access/oauth/locations.ts";
import type { OAuth } from "../../../access/oauth/oauth.ts";
import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { OAuthRateLimit } from "../../../access/oauth/rate-limit.ts";
import type { ClientRecord } from "../../../access/oauth/records.ts";
import { isRegisteredRedirect, redirectWith } from "../../../access/oauth/redirects.ts";
import { randomSecret } from "../../../access/oauth/secrets.ts";
import { SignIns } from "../../../access/oauth/sign-in/sign-ins.ts";
import type { CodeBinding } from "../../../access/oauth/token-endpoint.ts";
import { isPrivateNamespace } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import { sha256Hex } from "../../../lib/digest.ts";
import { messageOf } from "../../../lib/errors.ts";
import { ExpiringMap } from "../../../lib/expiring-map.ts";
import { quoted } from "../../../lib/text.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import { cleanNamespace } from "../../../protocol/names.ts";
import { type Choices, type Consent, consentPage } from "../../../web/sign-in/consent-page.ts";
import type { TransportServices } from "../../context.ts";
import { baseUrlOf } from "../exchange.ts";
import type { AuthorizationRequest, AuthorizationRequests } from "./authorization-requests.ts";
import type { OAuthRequest } from "./oauth-request.ts";
import { OAuthParameters } from "./oauth-request.ts";

/** The consent page's sealed request, and the owner's choices on it. */
interface ConsentForm {
  readonly sealed: string;
  readonly choices: Choices;
}

const cookieName = "latchd_sign_in";

function redirect(status: 302 | 303, location: string, headers?: Record<string, string>): Response {
  return new Response(null, {
    status,
    headers: { location, "cache-control": "no-store", "referrer-policy": "no-referrer", ...headers },
  });
}

function namerOf({ id, source }: ClientRecord): Consent["namedBy"] {
  return source === "document" ? new URL(id) : source === "owner" ? "owner" : "client";
}

function refuseOtherSites(call: OAuthRequest): void {
  const origin = call.request.headers.get("origin");
  const own = [call.site.issuer, baseUrlOf(call), call.url.href].map((url) => new URL(url).origin);
  if (origin !== null && !own.includes(origin))
    throw new OAuthError("access_denied", "this form was sent from another site; connect from the app again");
}

/** The scopes and namespaces that the owner chose. Throws a message for the owner if they are not valid. */
function readNarrowing({ scopes, namespaces: typed }: Choices): Pick<CodeBinding, "scopes" | "namespaces"> {
  const refuse = (problem: string): LatchdError => new LatchdError("invalid_argument", problem);
  if (scopes.length === 0) throw refuse("Allow at least one thing, or deny the request.");
  const names = typed.split(/[\s,]+/).filter(Boolean);
  if (names.length > limits.consentNamespaces) throw refuse(`List at most ${limits.consentNamespaces} namespaces.`);
  const namespaces = [...new Set(names.map(cleanNamespace))];
  const owned = namespaces.find(isPrivateNamespace);
  if (owned) throw refuse(`${quoted(owned)} is private; list only shared namespaces.`);
  // Only a field left empty means all of them.
  if (names.length === 0 && typed.trim() !== "") throw refuse("Name a namespace, or leave the field empty.");
  return { scopes, namespaces: names.length > 0 ? namespaces : undefined };
}

/**
 * The part of an authorization that happens in the owner's browser. The owner gets no session cookie: browsers send a host's
 * cookies to all its ports, and so to any client that listens on this machine for its code.
 */
export class AuthorizationEndpoint {
  private readonly wrongTokens: OAuthRateLimit;
  private readonly signInsBegun: OAuthRateLimit;
  private readonly signIns: SignIns<ConsentForm> | undefined;
  /** One-time tokens that show a finished sign-in. Each is valid only on the consent page that it was issued with. */
  private readonly signInTokens: ExpiringMap<{ account: string; pageHash: string }>;

  constructor(
    private readonly services: Pick<TransportServices, "settings" | "clock" | "random" | "log" | "journal" | "access">,
    private readonly oauth: OAuth,
    private readonly requests: AuthorizationRequests,
  ) {
    const { clock, settings } = services;
    this.wrongTokens = new OAuthRateLimit(clock, "wrong owner tokens from this address");
    this.signInsBegun = new OAuthRateLimit(clock, "sign-ins from this address");
    this.signIns = settings.signInProvider ? new SignIns(services) : undefined;
    this.signInTokens = new ExpiringMap(clock, limits.pendingAuthorizations);
  }

  async ask(call: OAuthRequest): Promise<Response> {
    const request = await this.requests.read(call);
    const { client, scopes } = request;
    // No consent is needed: the code works only with the secret from the owner, which alone already gets the same token.
    if (client.grantTypes.includes("client_credentials"))
      return redirect(302, this.issueCode(call, request, this.oauth.clients.get(client.id), { scopes }));
    return this.show(200, call, { sealed: this.requests.seal(request), choices: { scopes, namespaces: "" } });
  }

  async decide(call: OAuthRequest): Promise<Response> {
    refuseOtherSites(call);
    const fields = await OAuthParameters.ofBody(call.request, {
      bytes: limits.signInBodyBytes,
      timeoutMs: call.timeoutMs,
    });
    const sealed = fields.required("request");
    const request = this.requests.unseal(sealed);
    const scopes = request.scopes.filter((scope) => fields.all("scope").includes(scope));
    const form = { sealed, choices: { scopes, namespaces: fields.optional("namespaces") ?? "" } };
    const decision = fields.required("decision");
    if (decision === "approve") return this.approve(call, request, form, fields);
    if (decision === "sign_in" && this.signIns) return this.beginSignIn(call, form, this.signIns);
    if (decision !== "deny") throw new OAuthError("invalid_request", "decision must be approve or deny");
    const denial = { error: "access_denied", error_description: "the owner denied the request" };
    return redirect(303, this.redirectUrl(call, request, denial));
  }

  /** Signing in approves nothing: a provider that remembers the owner returns without showing a page. */
  async finishSignIn(call: OAuthRequest): Promise<Response> {
    if (!this.signIns) throw new OAuthError("invalid_request", "this server has no --sign-in-provider");
    const browser = new Bun.CookieMap(call.request.headers.get("cookie") ?? "").get(cookieName) ?? "";
    const { purpose: form, ...outcome } = await this.signIns.finish(call.url.searchParams, browser);
    if ("problem" in outcome) return this.show(403, call, form, outcome);
    const proof = randomSecret(this.services.random);
    this.signInTokens.set(proof, { account: outcome.account, pageHash: sha256Hex(form.sealed) }, limits.consentMs);
    return this.show(200, call, form, { signedIn: { account: outcome.account, proof } });
  }

  private async approve(
    call: OAuthRequest,
    request: AuthorizationRequest,
    form: ConsentForm,
    fields: OAuthParameters,
  ): Promise<Response> {
    const { access } = this.services;
    const proof = fields.optional("proof") ?? "";
    const signIn = this.signInTokens.get(proof);
    const signedIn = signIn?.pageHash === sha256Hex(form.sealed) ? { account: signIn.account, proof } : undefined;
    // Check the rate limit before the token, or a throttled caller could still tell a right guess.
    const excess = signedIn ? undefined : this.wrongTokens.refusalOf(call.address);
    if (excess) throw excess;
    if (!signedIn && access.identify(fields.optional("owner_token")?.trim() ?? "")?.role !== "owner") {
      this.wrongTokens.spend(call.address);
      const problem = proof ? "That sign-in is over; sign in again." : "That is not the owner's token.";
      return this.show(403, call, form, { problem });
    }
    let narrowing: ReturnType<typeof readNarrowing>;
    try {
      narrowing = readNarrowing(form.choices);
    } catch (error) {
      return this.show(400, call, form, { signedIn, problem: messageOf(error) });
    }
    this.signInTokens.take(proof);
    const by = { principal: access.anonymous("owner"), address: call.address };
    const terms = { scopes: narrowing.scopes, namespaces: narrowing.namespaces, account: signedIn?.account };
    const client = await this.oauth.clients.approve(request.client, by, terms);
    const location = this.issueCode(call, request, client, narrowing);
    return redirect(303, location);
  }

  private async beginSignIn(call: OAuthRequest, form: ConsentForm, signIns: SignIns<ConsentForm>): Promise<Response> {
    const { address, site, listener } = call;
    this.signInsBegun.spend(address);
    const browser = randomSecret(this.services.random);
    const url = await signIns.begin(form, browser, site.issuer + oauthPaths.signInCallback).catch(messageOf);
    if (typeof url === "string") return this.show(503, call, form, { problem: url });
    const cookie = new Bun.Cookie(cookieName, browser, {
      path: listener.basePath + oauthPaths.signInCallback,
      maxAge: limits.consentMs / 1000,
      httpOnly: true,
      sameSite: "lax",
      secure: site.issuer.startsWith("https:"),
    });
    return redirect(303, url.href, { "set-cookie": cookie.toString() });
  }

  /** Issues an authorization code, and returns the redirect URL that carries it. */
  private issueCode(
    call: OAuthRequest,
    request: AuthorizationRequest,
    client: OAuthClient,
    narrowing: Pick<CodeBinding, "scopes" | "namespaces">,
  ): string {
    const { redirectUri, challenge } = request;
    if (!isRegisteredRedirect(redirectUri, client.record.redirectUris))
      throw new OAuthError("invalid_request", "redirect_uri is no longer registered for this client");
    const code = this.oauth.tokenEndpoint.issueCode(client, { redirectUri, challenge, ...narrowing });
    return this.redirectUrl(call, request, { code });
  }

  private redirectUrl(
    { site }: OAuthRequest,
    { redirectUri, state }: AuthorizationRequest,
    result: Record<string, string>,
  ): string {
    return redirectWith(redirectUri, { ...result, state, iss: site.issuer });
  }

  private show(
    status: number,
    call: OAuthRequest,
    form: ConsentForm,
    more?: Pick<Consent, "signedIn" | "problem">,
  ): Response {
    const { client, redirectUri, scopes } = this.requests.unseal(form.sealed);
    return consentPage(status, {
      action: call.listener.basePath + oauthPaths.authorize,
      request: form.sealed,
      resource: call.site.resource,
      clientName: client.name,
      namedBy: namerOf(client),
      agentId: this.oauth.clients.find(client.id)?.agent?.id,
      redirectUri,
      askedScopes: scopes,
      choices: form.choices,
      providerName: this.signIns?.provider.name,
      ...more,
    });
  }
}
