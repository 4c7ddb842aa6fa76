import { style } from "./style.ts";

/** HTML that is safe to send. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | false | undefined | readonly Markup[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (typeof part === "string") return Bun.escapeHTML(part);
  return part ? part.map(render).join("") : "";
}

/** An HTML template tag that escapes every string, for use in an element or a quoted attribute. */
export function html(fixed: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(fixed.map((text, index) => text + render(parts[index])).join(""));
}

const styleHash = Bun.CryptoHasher.hash("sha256", style, "base64");

const headers = {
  "content-type": "text/html; charset=utf-8",
  // There is no form-action, since browsers would apply it to every redirect on the way back to the client.
  "content-security-policy": `default-src 'none'; style-src 'sha256-${styleHash}'; img-src data:; base-uri 'none'; frame-ancestors 'none'`,
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  // Not no-referrer: browsers would then omit the Origin of our own form, which the server checks.
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

/** A page that runs no script, loads nothing, and cannot be framed. */
export function page(status: number, title: string, content: Markup): Response {
  const { text } = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · latchd</title>
<link rel="icon" href="data:,">
<style>${new Markup(style)}</style>
<main>
<header><svg viewBox="0 0 24 24" aria-hidden="true"><rect x="4" y="11" width="16" height="10" rx="2"/><path d="M8 11V7a4 4 0 0 1 8 0v4"/></svg>latchd</header>
${content}
</main>
</html>
`;
  return new Response(text, { status, headers });
}

/** Tells a person how a sign-in ended. */
export function noticePage(status: number, title: string, message: string): Response {
  return page(status, title, html`<h1>${title}</h1><p role="${status < 400 ? "status" : "alert"}">${message}</p>`);
}
