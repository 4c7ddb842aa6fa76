export interface Page {
  readonly title: string;
  /** Base names of the assets to load: each is that of a script and a style sheet. */
  readonly assets: readonly string[];
  /** The page's additions to the common content security policy. */
  readonly policy: readonly string[];
}

export const dashboardPage: Page = {
  title: "latchd",
  assets: ["dashboard"],
  policy: ["require-trusted-types-for 'script'", "trusted-types 'none'"],
};

export const referencePage: Page = { title: "API reference · latchd", assets: ["swagger", "reference"], policy: [] };

/** Renders a page. Its URLs are relative, so it works below any base path. `nonce` must be new each time. */
export function pageResponse({ title, assets, policy }: Page, nonce: string): Response {
  const html = [
    '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<title>${title}</title>`,
    '<link rel="icon" href="ui/icon.svg">',
    ...assets.map((name) => `<link rel="stylesheet" href="ui/${name}.css" nonce="${nonce}">`),
    ...assets.map((name) => `<script defer src="ui/${name}.js" nonce="${nonce}"></script>`),
    '<div id="page"></div>\n<noscript>This page needs JavaScript.</noscript>\n',
  ];
  const directives = [
    "default-src 'none'",
    // Scripts are allowed by nonce and not by 'self', since users' attachments come from this origin too.
    `script-src 'nonce-${nonce}'`,
    `style-src 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    ...policy,
  ];
  return new Response(html.join("\n"), {
    headers: {
      "content-type": "text/html;charset=utf-8",
      "content-security-policy": directives.join("; "),
      "cache-control": "no-store",
      "cross-origin-opener-policy": "same-origin",
      "referrer-policy": "same-origin",
      "x-content-type-options": "nosniff",
    },
  });
}
