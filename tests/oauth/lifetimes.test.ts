import { expect, spyOn, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { silentLog } from "../../src/lib/log.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { callback, env, openSimulated } from "./support.ts";

const minuteMs = 60_000;
const hourMs = 60 * minuteMs;

test("an access token lasts 15 minutes", async () => {
  const server = await openSimulated();
  const tokens = await server.credentials(await server.owner("oauth_client_create"));
  await server.advance(15 * minuteMs - 1);
  expect(server.works(tokens)).toBe(true);
  await server.advance(1);
  expect(server.works(tokens)).toBe(false);
});

test("a refresh token lasts 24 hours, and each use starts them afresh", async () => {
  const server = await openSimulated();
  const client = await server.register();
  let tokens = await server.authorize(client);
  for (let day = 0; day < 2; day++) {
    server.clock.freeze(24 * hourMs - 1);
    tokens = await server.refresh(client, tokens);
    expect(server.works(tokens)).toBe(true);
  }
  server.clock.freeze(24 * hourMs);
  expect(await server.refresh(client, tokens)).toMatchObject({ error: "invalid_grant" });
});

test("a spent refresh token works for 60 s from its first use; later it is refused and logged, and its successors end", async () => {
  using warn = spyOn(silentLog, "warn");
  const server = await openSimulated();
  const client = await server.register();
  const first = await server.authorize(client);
  const successors = [await server.refresh(client, first)];
  await server.advance(minuteMs);
  successors.push(await server.refresh(client, first));
  expect(warn).not.toHaveBeenCalled();
  await server.advance(1);
  expect(await server.refresh(client, first)).toMatchObject({ error: "invalid_grant" });
  expect(warn.mock.calls).toEqual([
    ["a spent refresh token was used again; its successors are revoked", { client: client.client_id }],
  ]);
  for (const tokens of successors)
    expect([server.works(tokens), (await server.refresh(client, tokens)).error]).toEqual([false, "invalid_grant"]);
});

test("a code lasts 2 minutes, and a consent page 15", async () => {
  const server = await openSimulated();
  const client = await server.register();
  const [early, late] = [await server.approvedCode(client), await server.approvedCode(client)];
  const asked = await server.ask(client);
  await server.advance(2 * minuteMs - 1);
  expect(await server.token(client, early)).toMatchObject({ status: 200 });
  await server.advance(1);
  expect(await server.token(client, late)).toMatchObject({ error: "invalid_grant" });
  expect((await server.decide(asked)).status).toBe(303);
  await server.advance(13 * minuteMs);
  expect((await server.decide(asked)).status).toBe(400);
});

test("what an expired token opened stays open, and a revocation still ends it", async () => {
  const server = await openSimulated();
  const client = await server.register();
  const first = await server.authorize(client);
  let isOpen = true;
  server.access.identify(first.access_token).revocation.register(() => {
    isOpen = false;
  });
  await server.advance(20 * minuteMs);
  const second = await server.refresh(client, first);
  expect([server.works(first), isOpen]).toEqual([false, true]);
  await server.revoke(client, second.refresh_token);
  expect(isOpen).toBe(false);
});

test("a restart forgets neither that a token was spent, revoked or narrowed, nor when it ends", async () => {
  const before = await openSimulated();
  const client = await before.register();
  const [spent, revoked] = [await before.authorize(client, {}, { scope: "read" }), await before.authorize(client)];
  const current = await before.refresh(client, spent);
  await before.revoke(client, revoked.refresh_token);
  await before.advance(14 * minuteMs);
  await before.close();

  const after = await openSimulated({ store: before.store, clock: before.clock });
  expect([after.works(current), after.works(revoked)]).toEqual([true, false]);
  await after.advance(minuteMs);
  expect(after.works(current)).toBe(false);
  expect((await after.refresh(client, current)).scope).toBe("read");
  for (const tokens of [spent, revoked]) expect((await after.refresh(client, tokens)).error).toBe("invalid_grant");
});

test("with another secret key the records are unusable, reported, and kept for the right one", async () => {
  const first = await openSimulated();
  const tokens = await first.credentials(await first.owner("oauth_client_create"));
  await first.close();
  using warn = spyOn(silentLog, "warn");
  const wrong = await openSimulated({ env: { ...env, LATCHD_SECRET_KEY: "11".repeat(32) }, store: first.store });
  expect(wrong.works(tokens)).toBe(false);
  expect(warn.mock.calls[0][0]).toContain("LATCHD_SECRET_KEY");
  await wrong.close();
  expect((await openSimulated({ store: first.store })).works(tokens)).toBe(true);
});

test("when the store refuses a write, no token is issued and none is lost", async () => {
  const server = await openSimulated();
  const client = await server.register();
  const tokens = await server.authorize(client);
  const commit = spyOn(server.store, "commit").mockRejectedValue(new LatchdError("storage_full", "the disk is full"));
  for (const reply of [
    await server.refresh(client, tokens),
    await server.revoke(client, tokens.access_token),
    await server.register(),
  ])
    expect(reply).toEqual({ status: 503, error: "temporarily_unavailable", error_description: "the disk is full" });
  commit.mockRestore();
  await server.advance(2 * minuteMs);
  expect([server.works(tokens), server.works(await server.refresh(client, tokens))]).toEqual([true, true]);
  expect((await server.owner("oauth_client_list")).clients).toHaveLength(1);
});

test("at the cap the oldest never-approved client gives way; an approved one, or one being approved, does not", async () => {
  const server = await openSimulated();
  const [approved, reading, oldest, next] = await Promise.all([1, 2, 3, 4].map(() => server.register()));
  const tokens = await server.authorize(approved);
  const openPage = await server.ask(reading);
  for (let count = 1; count < limits.pendingClients; count++) {
    server.clock.freeze(1000);
    await server.register();
  }
  expect((await server.owner("oauth_client_list")).clients).toHaveLength(limits.pendingClients + 1);
  expect(await server.ask(oldest)).toMatchObject({ status: 401, error: "invalid_client" });
  expect(await server.refresh(oldest, tokens)).toMatchObject({ status: 401, error: "invalid_client" });
  expect((await server.ask(next)).status).toBe(200);
  expect(server.works(await server.refresh(approved, tokens))).toBe(true);
  expect(server.works(await server.token(reading, server.redemption(openPage, await server.decide(openPage))))).toBe(
    true,
  );
  expect(await server.store.list({ table: "oauth_clients", limit: 1000 })).toHaveLength(limits.pendingClients + 2);
});

/** How many times `attempt` is let through before its first 429. */
async function countUntilThrottled(attempt) {
  for (let count = 0; count < 1000; count++) if ((await attempt()).status === 429) return count;
  return Number.POSITIVE_INFINITY;
}

test("floods from one address are throttled, and keep no real client out", async () => {
  const server = await openSimulated();
  const [real, stranger] = [await server.register(), await server.register()];
  const tokens = await server.authorize(real);
  await server.advance(minuteMs);
  expect(await countUntilThrottled(() => server.register())).toBe(limits.oauthBurst);
  expect(await countUntilThrottled(() => server.ask(stranger))).toBe(limits.oauthBurst);
  expect(await countUntilThrottled(() => server.refresh(real, { refresh_token: "guess" }))).toBe(limits.oauthBurst);
  expect(server.works(await server.refresh(real, tokens))).toBe(true);
  expect(server.works(await server.authorize(real))).toBe(true);
  await server.advance(1000);
  expect(await countUntilThrottled(() => server.register())).toBe(limits.oauthRequestsPerSecond);
});

test("guesses at the owner's token are throttled before they are looked at", async () => {
  const server = await openSimulated();
  const asked = await server.ask(await server.register());
  expect(await countUntilThrottled(() => server.decide(asked, { owner_token: "guess" }))).toBe(limits.oauthBurst);
  const throttled = await server.decide(asked);
  expect([throttled.status, throttled.headers.get("retry-after")]).toEqual([429, "1"]);
  await server.advance(1000);
  expect((await server.decide(asked)).status).toBe(303);
});

test("behind a proxy each forwarded address has its own rate; elsewhere the header is ignored", async () => {
  const from = (address) => ({ "x-forwarded-for": `198.51.100.99, ${address}` });
  const proxied = await openSimulated({ args: ["--base-url", "https://latchd.test"] });
  const direct = await openSimulated();
  for (const server of [proxied, direct]) await countUntilThrottled(() => server.register({}, from("2001:db8:0:1::1")));
  expect((await proxied.register({}, from("2001:db8:0:1::2"))).status).toBe(429);
  expect((await proxied.register({}, from("203.0.113.7"))).status).toBe(201);
  expect((await direct.register({}, from("203.0.113.7"))).status).toBe(429);
});

test("one client's tokens are bounded in rate and count, sparing its refresh tokens and what is in use", async () => {
  const server = await openSimulated();
  const client = await server.owner("oauth_client_create", { redirect_uris: [callback] });
  const [inUse, idle] = [await server.authorize(client), await server.credentials(client)];
  server.access.identify(inUse.access_token).revocation.register(() => {});
  await server.advance(1000);
  expect(await countUntilThrottled(() => server.credentials(client))).toBe(limits.tokenBurst);
  await server.advance(minuteMs);
  await countUntilThrottled(() => server.credentials(client));
  expect([server.works(inUse), server.works(idle)]).toEqual([true, false]);
  expect(await server.store.list({ table: "oauth_tokens", limit: 2000 })).toHaveLength(limits.tokensPerClient + 1);
  await server.advance(1000);
  expect(server.works(await server.refresh(client, inUse))).toBe(true);
});
