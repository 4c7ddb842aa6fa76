import { afterAll, describe, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { Feed } from "../../src/transports/http/dashboard/feed.ts";
import { openTestEngine } from "../support/engine.ts";
import { startLatchd, until } from "../support/server.ts";
import { ownerTokenOf } from "./support.ts";

const everyLock = [{ operation: "lock_status", input: { all_namespaces: true } }];

describe("a feed", () => {
  async function openFeed() {
    const engine = await openTestEngine();
    const seen = { runs: 0, ends: 0, cutOffs: 0 };
    const dispatcher = {
      run(...call) {
        seen.runs++;
        return engine.dispatcher.run(...call);
      },
    };
    const feed = new Feed({
      clock: engine.clock,
      dispatcher,
      caller: { principal: engine.access.anonymous("local") },
      peer: { cutOff: () => seen.cutOffs++ },
      calls: everyLock,
      onEnd: () => seen.ends++,
    });
    const pass = async (seconds) => {
      for (let second = 0; second < seconds; second++) {
        await engine.advance(1000);
        await engine.advance();
      }
    };
    return { engine, seen, pass, reader: feed.body.getReader() };
  }

  test("repeats no answer, and only shows that it lives", async () => {
    const { engine, pass, reader } = await openFeed();
    const events = [];
    void (async () => {
      for (;;) events.push(String((await reader.read()).value));
    })();
    await pass(12);
    expect(events).toEqual([expect.stringContaining('"total":0'), ": no change\n\n"]);
    await engine.call("lock_acquire", { key: "deploy" });
    await pass(1);
    expect(events.at(-1)).toContain('"key":"deploy"');
  });

  test("stops working for a reader that has stopped, and then drops it", async () => {
    const { engine, seen, pass } = await openFeed();
    await engine.call("lock_acquire", { key: "deploy", ttl_seconds: 600 });
    await pass(10);
    expect(seen).toEqual({ runs: 1, ends: 0, cutOffs: 0 });
    await pass(limits.feedStallMs / 1000);
    expect(seen).toEqual({ runs: 1, ends: 1, cutOffs: 1 });
  });

  test("leaves nothing behind once its reader has gone", async () => {
    const { engine, seen, pass, reader } = await openFeed();
    await pass(1);
    await reader.cancel();
    await pass(5);
    expect(seen).toEqual({ runs: 1, ends: 1, cutOffs: 0 });
    expect(engine.access.anonymous("local").revocation.size).toBe(0);
  });
});

const server = await startLatchd();
const owner = { token: ownerTokenOf(server) };
afterAll(() => server.stop("SIGKILL"));

function ask(calls, { token } = {}, target = server) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  return fetch(`${target.http}/v1/feed`, { method: "POST", body: JSON.stringify({ calls }), headers });
}

/** `latest` is the answers of the last event. */
async function follow(...request) {
  const feed = { latest: undefined };
  const { body } = await ask(...request);
  feed.ended = (async () => {
    let text = "";
    for await (const chunk of body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      feed.latest = JSON.parse([...text.matchAll(/^data: (.*)\n\n/gm)].at(-1)?.[1] ?? "null");
    }
  })();
  feed.ended.catch(() => {});
  await until(() => feed.latest, "the first event");
  return feed;
}

describe("POST /v1/feed", () => {
  test("shows an agent what it may read, for as long as it may, and ends with its token", async () => {
    const alpha = await server.call("agent_create", { id: "alpha", grants: { ci: "read" } }, owner);
    await server.call("agent_create", { id: "bravo" }, owner);
    for (const namespace of ["ci", "payroll", "agent.bravo"])
      await server.call("lock_acquire", { namespace, key: `in ${namespace}`, ttl_seconds: 600 }, owner);
    const feed = await follow([...everyLock, { operation: "oauth_client_list" }], alpha);
    expect(feed.latest[0].result.locks.map(({ key }) => key)).toEqual(["in ci"]);
    expect(feed.latest[1].error).toBe("forbidden");

    await server.call("agent_grant", { id: "alpha", grants: { ci: "none" } }, owner);
    await until(() => feed.latest[0].result.total === 0);
    await server.call("agent_rotate", { id: "alpha" }, owner);
    await feed.ended;
    expect((await ask(everyLock, alpha)).status).toBe(401);
  });

  test.each([
    [[{ operation: "lock_acquire", input: { key: "a" } }], "only reads"],
    [[{ operation: "call", input: { name: "server_stop" } }], "only reads"],
    [[{ operation: "nothing" }], '"nothing"'],
    [["lock_status"], '"operation"'],
    [[], "give 1 to"],
    [Array(limits.feedCalls + 1).fill(everyLock[0]), "give 1 to"],
  ])("refuses %j", async (calls, hint) => {
    expect(await (await ask(calls, owner)).json()).toMatchObject({
      error: "invalid_argument",
      detail: expect.stringContaining(hint),
    });
  });

  test("one principal's feeds are limited, and take none from another", async () => {
    const greedy = await server.call("agent_create", { id: "greedy" }, owner);
    const open = await Promise.all(Array.from({ length: limits.feedsPerPrincipal }, () => ask(everyLock, greedy)));
    expect(new Set(open.map(({ status }) => status))).toEqual(new Set([200]));
    expect((await ask(everyLock, greedy)).status).toBe(429);
    open.push(await ask(everyLock, owner));
    expect(open.at(-1).status).toBe(200);
    await Promise.all(open.map(({ body }) => body.cancel()));
    await until(async () => (await ask(everyLock, greedy)).status === 200);
  });

  test("does not hold up a drain", async () => {
    await using patient = await startLatchd({ args: ["--shutdown-timeout", "0"] });
    const feed = await follow(everyLock, {}, patient);
    expect((await patient.stop()).code).toBe(0);
    await feed.ended;
  });
});
