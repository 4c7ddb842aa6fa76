import { createHash, createPublicKey, randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { oauthPaths } from "../../src/access/oauth/locations.ts";
import { keyPem, readBundle } from "../../src/access/tls/bundle.ts";
import { freshKey, issueAuthority, issueCertificate } from "../../src/access/tls/issuing.ts";
import { Endpoints } from "../../src/transports/http/oauth/endpoints.ts";
import { openTestEngine } from "../support/engine.ts";
import { startLatchd } from "../support/server.ts";

/** The clients' redirect URI. Nothing listens there: tests read the redirect instead of following it. */
export const callback = "http://127.0.0.1/callback";
export const ownerToken = "0a".repeat(32);
export const env = { LATCHD_OWNER_TOKEN: ownerToken, LATCHD_SECRET_KEY: "7c".repeat(32) };

export function formOf(fields) {
  const pairs = Object.entries(fields).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
  return new URLSearchParams(pairs);
}

export async function replyOf(response) {
  return { status: response.status, ...(await response.json()) };
}

export function hiddenField(page, name) {
  return new RegExp(`name="${name}" value="([^"]+)"`).exec(page)?.[1];
}

/** What clients and the owner's browser do, over `send(path, init)`. Replies are `{ status, ...body }`. */
function flowsOver(send) {
  const post = (path, fields, headers) => send(path, { method: "POST", body: formOf(fields), headers });
  const identity = ({ client_id, client_secret }) => ({ client_id, client_secret });
  const token = async (client, fields, headers) =>
    replyOf(await post("/token", { ...identity(client), ...fields }, headers));

  const register = async (metadata = {}, headers = {}) => {
    const body = JSON.stringify({ redirect_uris: [callback], token_endpoint_auth_method: "none", ...metadata });
    return replyOf(await send("/register", { method: "POST", body, headers }));
  };

  /** Opens `/authorize`. */
  const ask = async ({ client_id }, query = {}, headers = {}) => {
    const code_verifier = randomBytes(32).toString("base64url");
    const code_challenge = createHash("sha256").update(code_verifier).digest("base64url");
    const all = {
      response_type: "code",
      client_id,
      redirect_uri: callback,
      code_challenge,
      code_challenge_method: "S256",
      ...query,
    };
    const path = `/authorize?${formOf(all)}`;
    const response = await send(path, { headers });
    const page = await response.text();
    const refusal = response.headers.get("content-type") === "application/json" ? JSON.parse(page) : {};
    const request = hiddenField(page, "request");
    return {
      status: response.status,
      ...refusal,
      path,
      response,
      page,
      request,
      code_verifier,
      redirect_uri: all.redirect_uri,
    };
  };

  /** Submits the consent page; by default as the owner who allows all that was asked. */
  const decide = ({ request }, fields = {}, headers = {}) =>
    post(
      "/authorize",
      { request, decision: "approve", scope: ["read", "write"], owner_token: ownerToken, ...fields },
      headers,
    );

  /** The fields with which the code in a redirect is redeemed. */
  const redemption = ({ code_verifier, redirect_uri }, response) => {
    if (!response.headers.has("location")) throw new Error(`no redirect, but ${response.status}`);
    const code = new URL(response.headers.get("location")).searchParams.get("code");
    return { grant_type: "authorization_code", code, code_verifier, redirect_uri };
  };

  const approvedCode = async (client, query, choices) => {
    const asked = await ask(client, query);
    return redemption(asked, asked.request ? await decide(asked, choices) : asked.response);
  };

  return {
    send,
    post,
    token,
    register,
    ask,
    decide,
    redemption,
    approvedCode,
    /** Runs the whole authorization code flow, and returns the tokens. */
    authorize: async (client, query, choices) => token(client, await approvedCode(client, query, choices)),
    credentials: (client, fields, headers) => token(client, { grant_type: "client_credentials", ...fields }, headers),
    refresh: (client, { refresh_token }, fields) =>
      token(client, { grant_type: "refresh_token", refresh_token, ...fields }),
    revoke: async (client, secret) => replyOf(await post("/revoke", { ...identity(client), token: secret })),
  };
}

/** A real server with a secure listener, whose routes are at `url`. `again()` starts it anew on the same port. */
export async function startSecure({ args = [], basePath = "", listen = "127.0.0.1:auto", ...options } = {}) {
  const server = await startLatchd({ env, ...options, args: ["--mcp-listen", listen, ...args] });
  const caFile = join(server.dataDir, "tls", "ca.pem");
  const ca = existsSync(caFile) ? readFileSync(caFile, "utf8") : undefined;
  const trusting = (url, init) => fetch(url, { redirect: "manual", tls: { ca }, ...init });
  const url = server.mcp + basePath;
  const flows = flowsOver((path, init) => trusting(url + path, init));
  const use = async ({ access_token }, name, input = {}) => {
    const headers = { authorization: `Bearer ${access_token}` };
    return replyOf(await flows.send(`/v1/ops/${name}`, { method: "POST", headers, body: JSON.stringify(input) }));
  };
  return {
    ...server,
    ...flows,
    url,
    ca,
    caFile,
    fetch: trusting,
    /** Calls an operation with the access token among these tokens. */
    use,
    /** 200 while the access token works, and 401 when it does not. */
    probe: async (tokens) => (await use(tokens, "agent_directory")).status,
    /** Calls an operation that must succeed. A client's `status` takes the place of the reply's. */
    async owner(name, input) {
      const reply = await server.attempt(name, input, { token: ownerToken });
      if (reply.error) throw new Error(`${name} failed: ${JSON.stringify(reply)}`);
      return reply;
    },
    again: (changes) =>
      startSecure({
        ...options,
        args,
        basePath,
        dataDir: server.dataDir,
        listen: new URL(server.mcp).host,
        ...changes,
      }),
  };
}

/** The same endpoints in this process, on a simulated clock. `documentsOn(clock)` gives the fetcher of metadata documents. */
export async function openSimulated({ documentsOn, ...options } = {}) {
  const engine = await openTestEngine({ env, ...options });
  const { access, clock } = engine;
  const endpoints = new Endpoints(engine, await access.oauth(), documentsOn?.(clock));
  const listener = { kind: "secure", anonymous: "guest", basePath: "", mcpPath: "", baseUrl: "https://latchd.test" };
  const flows = flowsOver((path, init) => {
    const url = new URL(listener.baseUrl + path);
    const name = Object.keys(oauthPaths).find((one) => oauthPaths[one] === url.pathname);
    const exchange = { request: new Request(url, init), url, listener, peer: { address: "127.0.0.1" } };
    return endpoints.serve(name === "authorize" && init.method === "POST" ? "decide" : name, exchange);
  });
  return {
    ...engine,
    ...flows,
    works: ({ access_token }) => access.identify(access_token) !== undefined,
    owner: (name, input = {}) => engine.call(name, input, { principal: access.anonymous("owner") }),
  };
}

/** A certificate authority, with functions that issue a certificate and its key as PEM. */
export async function testAuthority() {
  const pem = await issueAuthority(freshKey(), Date.now());
  const authority = readBundle("authority", pem);
  const issue = (hosts = ["127.0.0.1"], wallMs = Date.now()) => issueCertificate(authority, hosts, wallMs);
  const clientCertificate = async () => {
    const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
    const { X509CertificateGenerator } = await import("@peculiar/x509");
    const [key, signer] = [freshKey(), authority.key.export({ type: "pkcs8", format: "der" })];
    const certificate = await X509CertificateGenerator.create({
      subject: "CN=client",
      issuer: authority.certificate.subject,
      publicKey: createPublicKey(key).export({ type: "spki", format: "der" }),
      signingKey: await crypto.subtle.importKey("pkcs8", signer, algorithm, false, ["sign"]),
      signingAlgorithm: algorithm,
    });
    return `${certificate.toString("pem")}\n${keyPem(key)}`;
  };
  return { pem, ca: authority.certificate.toString(), issue, clientCertificate };
}

/** A client's loopback redirect listener. `arrivals` collects each request's query and headers. */
export function listenForCallbacks() {
  const arrivals = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch({ url, headers }) {
      const { pathname, searchParams } = new URL(url);
      if (pathname === "/callback")
        arrivals.push({ query: Object.fromEntries(searchParams), headers: headers.toJSON() });
      return new Response("back at the client");
    },
  });
  return { url: `${server.url}callback`, arrivals, [Symbol.dispose]: () => server.stop(true) };
}
