import { afterAll, describe, expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { RevocationScope } from "../../src/access/principal.ts";
import { limits } from "../../src/config/limits.ts";
import { commandLine } from "../support/cli.ts";
import { openTestEngine } from "../support/engine.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";

const codeIn = (link) => link.trim().split("#sign-in=")[1];

describe("a link", () => {
  async function open() {
    const engine = await openTestEngine();
    const owner = { ...engine.access.anonymous("owner"), revocation: new RevocationScope() };
    const offer = async () => ({ code: codeIn((await engine.call("dashboard_link", {}, { principal: owner })).path) });
    const redeem = async (input) => (await engine.call("dashboard_sign_in", input)).token;
    const refusal = async (input) => (await engine.failure("dashboard_sign_in", input)).code;
    return { ...engine, owner, offer, redeem, refusal };
  }

  test("is no credential, and buys the owner's once", async () => {
    const { access, offer, redeem, refusal } = await open();
    const link = await offer();
    expect(access.identify(link.code)).toBeUndefined();
    expect(access.identify(await redeem(link)).role).toBe("owner");
    expect(await refusal(link)).toBe("unauthorized");
  });

  test("expires, as does its token, with whatever that has open", async () => {
    const { access, advance, offer, redeem, refusal } = await open();
    const [late, token] = [await offer(), await redeem(await offer())];
    let isClosed = false;
    access.identify(token).revocation.register(() => {
      isClosed = true;
    });
    await advance(limits.dashboardLinkMs);
    expect([await refusal(late), isClosed]).toEqual(["unauthorized", false]);
    await advance(limits.dashboardSignInMs);
    expect([access.identify(token), isClosed]).toEqual([undefined, true]);
  });

  test("and its token end with the credential that asked for them", async () => {
    const { access, owner, offer, redeem, refusal } = await open();
    const [unused, token] = [await offer(), await redeem(await offer())];
    owner.revocation.revoke();
    expect([await refusal(unused), access.identify(token)]).toEqual(["unauthorized", undefined]);
  });

  test("signing out ends that tab's token and no other", async () => {
    const { access, call, owner, offer, redeem } = await open();
    const [one, other] = [await redeem(await offer()), await redeem(await offer())];
    expect(await call("dashboard_sign_out", {}, { principal: access.identify(one) })).toEqual({ ended: true });
    expect(await call("dashboard_sign_out", {}, { principal: owner })).toEqual({ ended: false });
    expect([access.identify(one), access.identify(other).role]).toEqual([undefined, "owner"]);
    expect(access.anonymous("owner").revocation.isRevoked).toBe(false);
  });

  test("the oldest links and tokens give way", async () => {
    const { access, offer, redeem, refusal } = await open();
    const links = [];
    for (let made = 0; made <= limits.dashboardSignIns; made++) links.push(await offer());
    expect(await refusal(links.shift())).toBe("unauthorized");
    const tokens = [];
    for (const link of links) tokens.push(await redeem(link));
    await redeem(await offer());
    expect(tokens.slice(0, 2).map((token) => access.identify(token)?.role)).toEqual([undefined, "owner"]);
  });
});

const server = await startLatchd({ args: ["--require-auth", "--debug"] });
afterAll(() => server.stop("SIGKILL"));

describe("latchd ui", () => {
  const cli = commandLine(server);
  const signIn = (body) => fetch(`${server.http}/ui/sign-in`, { method: "POST", body: JSON.stringify(body) });

  test("hands the browser a link that works, and no secret of it is logged", async () => {
    const browser = join(temporaryDirectory(), "browser");
    writeFileSync(browser, '#!/bin/sh\necho "$1" > "$0.part" && mv "$0.part" "$0.opened"\n', { mode: 0o755 });
    const printed = await cli.text(["ui"], { env: { BROWSER: browser } });
    await until(() => existsSync(`${browser}.opened`));
    expect(readFileSync(`${browser}.opened`, "utf8")).toBe(printed);
    expect(printed).toStartWith(`${server.http}/ui#sign-in=`);

    const reply = await signIn({ code: codeIn(printed) });
    const { token } = await reply.json();
    expect(reply.headers.has("set-cookie")).toBe(false);
    expect((await server.call("server_info", {}, { token })).role).toBe("owner");
    const logged = await until(async () => {
      const text = JSON.stringify(await server.call("event_list", { types: ["access."] }, { token }));
      return text.includes("access.signed_in") && text;
    });
    for (const secret of [codeIn(printed), token]) expect(server.output.stderr + logged).not.toContain(secret);
  });

  test("says what to do when there is no browser", async () => {
    const { code, stderr } = await cli.run(["ui"], { env: { BROWSER: "/no/such/browser" } });
    expect([code, stderr]).toEqual([0, expect.stringContaining("open this link in a browser")]);
  });

  test("a wrong or oversized code signs nobody in", async () => {
    expect((await signIn({ code: "0".repeat(32) })).status).toBe(401);
    expect((await signIn({ code: "0".repeat(limits.dashboardSignInBytes) })).status).toBe(413);
  });
});
