import { expect, test } from "bun:test";
import { connect } from "node:net";
import { until } from "../support/server.ts";
import { callerOf } from "./support.ts";

/** More bytes than the socket buffers can hold, so that a download stalls when its reader does. */
const documentBytes = 24_000_000;

/** One request on a socket that stops reading after the first bytes. With `bodyStart`, the body is left unfinished. */
async function begin(url, { method = "GET", token, headers, body = "", bodyStart }) {
  const { host, hostname, port, pathname, search } = new URL(url);
  const all = {
    host,
    ...(token && { authorization: `Bearer ${token}` }),
    "content-length": bodyStart ? documentBytes : body.length,
    ...headers,
  };
  const head = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  const socket = connect(Number(port), hostname).on("error", () => {});
  socket.write(`${method} ${pathname}${search} HTTP/1.1\r\n${head.join("")}\r\n${bodyStart ?? body}`);
  const seen = { status: 0, bytes: 0, hasLastChunk: false };
  let tail = "";
  socket.on("data", (chunk) => {
    if (seen.bytes === 0) {
      seen.status = Number(chunk.toString("latin1", 9, 12));
      socket.pause();
    }
    seen.bytes += chunk.length;
    tail = (tail + chunk.subarray(-7).toString("latin1")).slice(-7);
    seen.hasLastChunk = tail === "\r\n0\r\n\r\n";
  });
  if (!bodyStart) expect(await until(() => seen.status)).toBe(200);
  return async function outcome() {
    socket.resume();
    await until(() => socket.destroyed || seen.hasLastChunk || seen.status >= 400, `the end of ${method} ${pathname}`);
    socket.destroy();
    return seen;
  };
}

/**
 * Every way to lose a right, against every kind of credential that can lose it that way, with one of each transfer
 * begun. `server` is where the caller connects, and `oauth` has the secure listener.
 */
export function testOpenTransfers({ server, oauth, ownerToken }) {
  const owner = callerOf(server, ownerToken);
  const large = JSON.stringify("x".repeat(documentBytes));
  const stock = async (namespace) =>
    expect((await owner.send("PUT", `/v1/state/${namespace}/large`, large)).status).toBe(200);
  let isStocked = false;
  let count = 0;

  const credentials = {
    async agent() {
      const id = `agent-${++count}`;
      return { id, token: (await owner.call("agent_create", { id })).token };
    },
    async OAuth() {
      const client = await owner.call("oauth_client_create", { redirect_uris: ["http://127.0.0.1/callback"] });
      const tokens = await oauth.authorize(client);
      return { id: client.agent_id, token: tokens.access_token, client, tokens };
    },
    async "client's agent"() {
      const client = await owner.call("oauth_client_create", {});
      const { token } = await owner.call("agent_rotate", { id: client.agent_id });
      return { id: client.agent_id, token, client };
    },
    async dashboard() {
      const { path } = await owner.call("dashboard_link", {});
      const signIn = await callerOf(server).send("POST", "/ui/sign-in", { code: path.split("=")[1] });
      return { token: (await signIn.json()).token };
    },
  };

  const onAgent = (name, input) => (who) => owner.call(name, { id: who.id, ...input });
  const onClient = (name, input) => (who) => owner.call(name, { client_id: who.client.client_id, ...input });
  const agents = ["agent", "OAuth"];
  const clients = ["OAuth", "client's agent"];
  // `keeps`: the credential lives on, and with it the streams that are not about one namespace.
  const losses = [
    { way: "rotation", of: agents, lose: onAgent("agent_rotate") },
    { way: "archiving", of: agents, lose: onAgent("agent_remove", { archive: true }) },
    { way: "removal", of: agents, lose: onAgent("agent_remove") },
    { way: "a reset of its session", of: agents, lose: onAgent("agent_reset_session") },
    { way: "a lost grant", of: agents, keeps: true, lose: onAgent("agent_grant", { grants: { "*": "none" } }) },
    { way: "revoking the client", of: clients, lose: onClient("oauth_client_revoke") },
    { way: "removing the client", of: clients, lose: onClient("oauth_client_remove") },
    { way: "a new secret", of: ["OAuth"], lose: onClient("oauth_client_rotate") },
    { way: "revoking it", of: ["OAuth"], lose: ({ client, token }) => oauth.revoke(client, token) },
    {
      way: "revoking its refresh token",
      of: ["OAuth"],
      lose: ({ client, tokens }) => oauth.revoke(client, tokens.refresh_token),
    },
    {
      way: "a move to another agent",
      of: ["OAuth"],
      lose: async (who) => onClient("oauth_client_update", { agent_id: (await credentials.agent()).id })(who),
    },
    {
      way: "lost scopes",
      of: ["OAuth"],
      keeps: true,
      async lose(who) {
        for (const scope of ["read", "write"]) await onClient("oauth_client_update", { scopes: [scope] })(who);
      },
    },
    { way: "signing out", of: ["dashboard"], lose: ({ token }) => callerOf(server, token).call("dashboard_sign_out") },
  ];

  /** Begins the transfers of one namespace. The function it returns expects that all have been ended. */
  async function beginTransfers(token, namespace) {
    const caller = callerOf(server, token);
    const link = async () => (await caller.call("state_stream", { namespace, key: "large" })).download_url;
    const writeStream = () => caller.call("queue_write_stream_begin", { namespace, queue: "uploads" });
    const upload = { method: "PUT", bodyStart: '"xxxx' };
    const { stream_id, upload_url } = await writeStream();
    const key = `upload-${++count}`;
    const uploads = [
      await begin(`${server.http}/v1/state/${namespace}/${key}`, { ...upload, token }),
      await begin(upload_url, upload),
    ];
    await until(async () => (await caller.call("queue_write_stream_status", { stream_id })).upload_in_progress);
    const unused = { GET: await link(), PUT: (await writeStream()).upload_url };
    const downloads = [
      await begin(`${server.http}/v1/state/${namespace}/large`, { token }),
      await begin(await link(), {}),
    ];
    return async () => {
      for (const outcome of downloads) await expectCut(outcome);
      for (const outcome of uploads) expect((await outcome()).status).toBeGreaterThanOrEqual(400);
      for (const [method, url] of Object.entries(unused)) expect((await fetch(url, { method })).status).toBe(404);
      expect((await owner.call("get", { namespace, key })).found).toBe(false);
    };
  }

  async function expectCut(outcome) {
    const { bytes, hasLastChunk } = await outcome();
    expect(bytes).toBeLessThan(documentBytes);
    expect(hasLastChunk).toBe(false);
  }

  async function stockOnce() {
    if (!isStocked) await stock("mcp");
    isStocked = true;
  }

  for (const { way, of, keeps, lose } of losses) {
    test.each(of)(`${way} ends what the %s token has begun`, async (kind) => {
      await stockOnce();
      const who = await credentials[kind]();
      const { token } = who;
      const expectEnded = await beginTransfers(token, "mcp");
      const streams = [await begin(`${server.http}/v1/signals?pattern=news`, { token })];
      if (!keeps) {
        const body = JSON.stringify({ calls: [{ operation: "server_info" }] });
        streams.push(await begin(`${server.http}/v1/feed`, { method: "POST", token, body }));
        streams.push(await begin(`${server.http}/mcp`, { token, headers: { "mcp-session-id": `session-${count}` } }));
      }
      const backup = kind === "dashboard" && (await begin(`${server.http}/v1/backup`, { token }));
      await lose(who);
      await expectEnded();
      for (const outcome of streams) await outcome();
      if (backup) await expectCut(backup);
    });
  }

  test("leaving a group, and its removal, end the transfers in its namespace", async () => {
    const [leaver, stayer] = [await credentials.agent(), await credentials.OAuth()];
    const { id, namespace } = await owner.call("group_create", { name: "g", memberIds: [leaver.id, stayer.id] });
    await stock(namespace);
    const expectLeaverEnded = await beginTransfers(leaver.token, namespace);
    const expectStayerEnded = await beginTransfers(stayer.token, namespace);
    await owner.call("group_remove_member", { id, agentId: leaver.id });
    await expectLeaverEnded();
    await owner.call("group_remove", { id });
    await expectStayerEnded();
  });

  test("a download goes on when its caller loses some other right", async () => {
    await stockOnce();
    const { id, token } = await credentials.agent();
    const outcome = await begin(`${server.http}/v1/state/mcp/large`, { token });
    await owner.call("agent_grant", { id, grants: { "*": "none", mcp: "read" } });
    const { bytes, hasLastChunk } = await outcome();
    expect([bytes > documentBytes, hasLastChunk]).toEqual([true, true]);
  });
}
