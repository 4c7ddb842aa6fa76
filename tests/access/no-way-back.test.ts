import { describe, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { statsPieces } from "../../src/transports/connection/stats.ts";
import { callback, openSimulated } from "../oauth/support.ts";

async function restarted(server) {
  await server.close();
  return openSimulated({ store: server.store, clock: server.clock });
}

describe("an archived agent", () => {
  test.each([
    [["a"], "a", true],
    [["owner"], "a", false],
    [["boss"], "a", false],
    [["a", "owner"], "a", false],
    [["boss"], "boss", true],
    [["boss", "boss"], "boss", true],
    [["owner"], "boss", false],
    [["a"], "boss", false],
    [["owner", "boss"], "boss", false],
    [["boss", "owner"], "boss", false],
  ])("that %p archived may be unarchived by %p: %p, after a restart too", async (archivers, unarchiver, isBack) => {
    const before = await openSimulated();
    const tokens = {};
    for (const id of ["a", "boss"]) {
      tokens[id] = (await before.owner("agent_create", { id })).token;
      await before.owner("agent_privilege", { id, privileged: true });
    }
    for (const id of archivers) {
      const principal = id === "owner" ? before.access.anonymous(id) : before.access.recognise(tokens[id]);
      await before.call("agent_remove", { id: "a", archive: true }, { principal });
    }
    const server = await restarted(before);
    const reply = await server
      .call("agent_unarchive", { id: "a" }, { principal: server.access.recognise(tokens[unarchiver]) })
      .catch((error) => error);
    expect(reply).toMatchObject(isBack ? { id: "a" } : { code: "forbidden" });
    expect(server.works({ access_token: tokens.a })).toBe(isBack);
    expect(await server.owner("agent_unarchive", { id: "a" })).toMatchObject({ id: "a" });
  });

  test("cannot be unarchived by a later agent with its archiver's id", async () => {
    const server = await openSimulated();
    const addBoss = async () => {
      const { token } = await server.owner("agent_create", { id: "boss" });
      await server.owner("agent_privilege", { id: "boss", privileged: true });
      return { principal: server.access.identify(token) };
    };
    await server.owner("agent_create", { id: "a" });
    await server.call("agent_remove", { id: "a", archive: true }, await addBoss());
    await server.owner("agent_remove", { id: "boss" });
    const reply = await server.call("agent_unarchive", { id: "a" }, await addBoss()).catch((error) => error);
    expect(reply).toMatchObject({ code: "forbidden" });
  });
});

describe("replacing an agent's token", () => {
  test.each(["its own agent", "an existing agent"])("ends the tokens and codes of a client with %s", async (kind) => {
    const before = await openSimulated();
    const agent_id = kind === "an existing agent" ? (await before.owner("agent_create", { id: "a" })).id : undefined;
    const client = await before.owner("oauth_client_create", { redirect_uris: [callback], agent_id });
    const [tokens, code] = [await before.authorize(client), await before.approvedCode(client)];
    await before.owner("agent_rotate", { id: client.agent_id });
    const expectEnded = async (server) => {
      expect(server.works(tokens)).toBe(false);
      expect((await server.refresh(client, tokens)).error).toBe("invalid_grant");
      expect((await server.token(client, code)).error).toBe("invalid_grant");
    };
    await expectEnded(before);
    const fresh = await before.authorize(client);
    const after = await restarted(before);
    await expectEnded(after);
    expect([after.works(fresh), after.works(await after.refresh(client, fresh))]).toEqual([true, true]);
  });

  test.each(["oauth_client_revoke", "oauth_client_remove"])("gives no token that outlives %s", async (name) => {
    const before = await openSimulated();
    await before.owner("agent_create", { id: "independent" });
    const tokens = [];
    for (const input of [{}, { agent_id: "independent" }]) {
      const { client_id, agent_id: id } = await before.owner("oauth_client_create", input);
      await before.owner("agent_rotate", { id });
      tokens.push({ access_token: (await before.owner("agent_rotate", { id })).token });
      await before.owner(name, { client_id });
      if (name === "oauth_client_revoke") await before.owner("oauth_client_restore", { client_id });
    }
    expect(tokens.map(before.works)).toEqual([false, true]);
    expect(tokens.map((await restarted(before)).works)).toEqual([false, true]);
  });

  test("gives no token that outlives the client's move to another agent", async () => {
    const server = await openSimulated();
    await server.owner("agent_create", { id: "next" });
    const { client_id, agent_id: id } = await server.owner("oauth_client_create", {});
    const token = { access_token: (await server.owner("agent_rotate", { id })).token };
    await server.owner("oauth_client_update", { client_id, agent_id: id });
    expect(server.works(token)).toBe(true);
    await server.owner("oauth_client_update", { client_id, agent_id: "next" });
    expect([server.works(token), (await restarted(server)).works(token)]).toEqual([false, false]);
  });
});

describe("a replayed refresh token ends its successors, and no other approval", () => {
  const forgettings = {
    "after a restart": async (server, _client, tokens) => {
      server.clock.freeze(limits.refreshGraceMs + 1);
      return [await restarted(server), tokens];
    },
    "after it has expired": async (server, client, tokens) => {
      server.clock.freeze(limits.refreshTokenMs - 1);
      const next = await server.refresh(client, tokens);
      server.clock.freeze(2);
      return [server, next];
    },
    "after newer ones have pushed it out": async (server, client, tokens) => {
      for (let count = 0; count <= limits.tokensPerClient; count++) {
        server.clock.freeze(1000);
        tokens = await server.refresh(client, tokens);
      }
      return [server, tokens];
    },
  };

  test.each(Object.keys(forgettings))("%s", async (when) => {
    const before = await openSimulated();
    const client = await before.register();
    const stolen = await before.authorize(client);
    const [server, latest] = await forgettings[when](before, client, await before.refresh(client, stolen));
    const other = await server.authorize(client);
    expect(server.works(latest)).toBe(true);
    expect((await server.refresh(client, stolen)).error).toBe("invalid_grant");
    expect([server.works(latest), (await server.refresh(client, latest)).error]).toEqual([false, "invalid_grant"]);
    expect([server.works(other), server.works(await server.refresh(client, other))]).toEqual([true, true]);
  });
});

test("stats that are read slowly show nothing more of a namespace once it is lost", async () => {
  const server = await openSimulated();
  const principal = server.access.identify((await server.owner("agent_create", { id: "a" })).token);
  await Promise.all(Array.from({ length: 600 }, (_item, index) => server.call("lock_acquire", { key: `k${index}` })));
  const pieces = statsPieces({ services: server, size: 0 }, principal);
  const first = pieces.next().value;
  await server.owner("agent_grant", { id: "a", grants: { "*": "none" } });
  const rest = pieces.next();
  expect([rest.done, first.includes('"key"'), rest.value.includes('"key"')]).toEqual([true, true, false]);
  expect(JSON.parse(first + rest.value).locks.length).toBeLessThan(600);
});
