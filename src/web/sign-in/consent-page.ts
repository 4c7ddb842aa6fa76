import { isLoopbackUrl } from "../../access/oauth/locations.ts";
import type { Right } from "../../access/principal.ts";
import { html, type Markup, page } from "./page.ts";

/** How the owner has filled in the form. */
export interface Choices {
  readonly scopes: readonly Right[];
  /** The field's raw text, so that the form can be shown again after an error. */
  readonly namespaces: string;
}

export interface Consent {
  /** Where the form is sent, and the sealed request that it carries back. */
  readonly action: string;
  readonly request: string;
  readonly resource: string;
  readonly clientName: string;
  /** Who gave the client its name: you, the client itself, or the document at this URL. */
  readonly namedBy: "owner" | "client" | URL;
  /** The agent that the client acts as, once it has one. */
  readonly agentId: string | undefined;
  readonly redirectUri: string;
  readonly askedScopes: readonly Right[];
  readonly choices: Choices;
  readonly providerName: string | undefined;
  readonly signedIn?: { readonly account: string; readonly proof: string } | undefined;
  readonly problem?: string | undefined;
}

const scopeLabels: Record<Right, [label: string, meaning: string]> = {
  read: ["Read", "See locks, documents, attachments and queues."],
  write: ["Write", "Take locks, change and delete documents, send and consume messages."],
};

function namer({ namedBy }: Consent): Markup {
  if (namedBy instanceof URL) return html`Published by <strong>${namedBy.host}</strong>`;
  return namedBy === "owner" ? html`Given by you` : html`Chosen by the app itself; not verified`;
}

function destination(url: URL): [where: Markup, caution: string] {
  const anyProgram = "Any program on this computer could make this request. Approve it only if you just started it.";
  if (isLoopbackUrl(url)) return [html`<strong>${url.host}</strong>, on this computer`, anyProgram];
  if (url.protocol !== "https:")
    return [html`The app that opens <strong>${url.protocol}//${url.host}</strong>`, anyProgram];
  return [html`<strong>${url.host}</strong>`, `Approve this only if you just started it, and trust ${url.host}.`];
}

function scopeChoice(scope: Right, { scopes }: Choices): Markup {
  const [label, meaning] = scopeLabels[scope];
  return html`<label class="choice"><input type="checkbox" name="scope" value="${scope}" ${scopes.includes(scope) && "checked"}>
<span>${label}<small>${meaning}</small></span></label>`;
}

function identity({ signedIn }: Consent): Markup {
  if (signedIn) {
    return html`<input type="hidden" name="proof" value="${signedIn.proof}">
<p>Signed in as <strong><bdi>${signedIn.account}</bdi></strong>.</p>`;
  }
  return html`<label class="field" for="owner_token">Owner token</label>
<input type="password" id="owner_token" name="owner_token" autocomplete="current-password" aria-describedby="token-hint" required>
<small id="token-hint">From <code>owner.token</code> in the server's data directory. The app never sees it.</small>`;
}

/** The consent page: shows which client asks for what access, and lets the owner narrow it. */
export function consentPage(status: number, consent: Consent): Response {
  const { clientName, agentId, askedScopes, choices, providerName, signedIn, problem } = consent;
  const [where, caution] = destination(new URL(consent.redirectUri));
  const signIn = html`<button name="decision" value="sign_in" formnovalidate>Sign in with ${providerName} instead</button>`;
  const content = html`<h1><bdi>${clientName}</bdi> asks for access</h1>
<dl>
<dt>Its name</dt><dd>${namer(consent)}</dd>
<dt>Access goes to</dt><dd>${where}</dd>
<dt>Server</dt><dd>${consent.resource}</dd>
<dt>It acts as</dt><dd>${agentId ? html`The agent <code>${agentId}</code>` : "A new agent, with a private namespace"}</dd>
</dl>
<p class="caution">${caution}</p>
<form method="post" action="${consent.action}">
<input type="hidden" name="request" value="${consent.request}">
<fieldset><legend>Allow it to</legend>${askedScopes.map((scope) => scopeChoice(scope, choices))}</fieldset>
<label class="field" for="namespaces">Only in these namespaces</label>
<input type="text" id="namespaces" name="namespaces" value="${choices.namespaces}" placeholder="All shared namespaces"
 autocomplete="off" autocapitalize="none" spellcheck="false" aria-describedby="namespaces-hint">
<small id="namespaces-hint">Optional. Separate shared namespaces with commas.</small>
${identity(consent)}
${problem && html`<p class="problem" role="alert">${problem}</p>`}
<div class="buttons">
<button name="decision" value="approve">Approve</button>
<button name="decision" value="deny" formnovalidate>Deny</button>
${providerName && !signedIn && signIn}
</div>
</form>`;
  return page(status, "Approve access", content);
}
