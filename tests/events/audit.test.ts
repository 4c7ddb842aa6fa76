import { expect, setDefaultTimeout, test } from "bun:test";
import { startWithOwner } from "../access/support.ts";
import { said } from "../cli/children.ts";
import { commandLine } from "../support/cli.ts";
import { openTestEngine } from "../support/engine.ts";

setDefaultTimeout(60_000);

test("each change of access is logged with who made it, and without its secret", async () => {
  const engine = await openTestEngine();
  const results = [];
  const call = async (name, input) => {
    results.push(await engine.call(name, input, { principal: engine.access.anonymous("owner"), address: "192.0.2.9" }));
    return results.at(-1);
  };
  const id = "alpha";
  await call("agent_create", { id, persona: "a private persona" });
  await call("agent_grant", { id, grants: { ci: "manage" } });
  await call("agent_privilege", { id, privileged: true });
  await call("agent_update", { id, name: "Alpha" });
  await call("agent_rotate", { id });
  const group = await call("group_create", { name: "team", memberIds: [id] });
  await call("group_remove", { id: group.id });
  const { client_id } = await call("oauth_client_create", { agent_id: id });
  for (const verb of ["update", "rotate", "revoke", "restore", "remove"])
    await call(`oauth_client_${verb}`, { client_id });
  await call("agent_remove", { id, archive: true });
  for (const verb of ["unarchive", "reset", "reset_session", "remove"]) await call(`agent_${verb}`, { id });

  const { events } = await call("event_list", { types: ["access."] });
  expect(events.map(({ type }) => type.slice("access.".length)).join(" ")).toBe(
    "agent_created grants_changed privilege_changed agent_updated token_rotated " +
      "group_created group_changed group_removed " +
      "client_added client_updated token_rotated client_revoked client_restored client_removed " +
      "agent_archived agent_unarchived agent_reset agent_session_reset agent_archived agent_removed",
  );
  for (const event of events) expect(event).toMatchObject({ actor: "owner", address: "192.0.2.9" });
  expect(events[1]).toMatchObject({ agent: id, grants: ["*=read_write", "ci=manage"] });
  const secrets = results.flatMap(({ token, client_secret }) => token ?? client_secret ?? []);
  expect(secrets).toHaveLength(4);
  for (const secret of [...secrets, "a private persona"]) expect(JSON.stringify(events)).not.toContain(secret);
});

test("manage reads, writes and breaks where it is granted, and breaks nowhere else", async () => {
  const engine = await openTestEngine();
  const owner = { principal: engine.access.anonymous("owner") };
  const { token } = await engine.call("agent_create", { id: "op", grants: { "*": "manage", hr: "read_write" } }, owner);
  const operator = { principal: engine.access.identify(token) };
  await engine.call("state_put", { namespace: "ci", key: "k", payload_text: "1" }, operator);
  expect((await engine.call("get", { namespace: "ci", key: "k" }, operator)).version).toBe(1);
  await engine.call("lock_acquire", { namespace: "ci", key: "k" });
  const readScoped = { principal: { ...operator.principal, scopes: ["read"] } };
  for (const [namespace, caller] of [
    ["hr", operator],
    ["agent.other", operator],
    ["group.x", operator],
    ["ci", readScoped],
  ])
    expect(await engine.failure("lock_break", { namespace, key: "k" }, caller)).toMatchObject({ code: "forbidden" });
  expect((await engine.call("lock_break", { namespace: "ci", key: "k" }, operator)).broken).toBe(1);
});

test("an operator breaks a run in their own name, and the log has it after a restart", async () => {
  const server = await startWithOwner();
  let next = server;
  try {
    const cli = commandLine(server);
    expect((await cli.spawn(["agent", "add", "op", "--grant", "*=manage"]).finished).code).toBe(0);
    const run = cli.spawn(["run", "deploy", "--owner", "ci-417", "--", "sh", "-c", "echo started; exec sleep 50"]);
    await said(run, /started/);
    const breaking = ["lock", "break", "deploy", "--agent", "op", "--owner", "on call", "--reason", "wrong build"];
    expect((await cli.spawn(breaking).finished).code).toBe(0);
    expect((await run.finished).stderr).toContain('broken by agent:op (on call), who said "wrong build"');
    await (await server.owner.send("GET", "/v1/backup")).bytes();
    await server.owner.call("server_stop");
    await server.finished;

    next = await startWithOwner({ dataDir: server.dataDir });
    expect((await next.owner.call("event_list", { types: ["server.", "lock.broken"] })).events).toMatchObject([
      { type: "server.started" },
      { type: "lock.broken", actor: "agent:op", owner: "on call", address: "127.0.0.1", victim_owner: "ci-417" },
      { type: "server.backup", actor: "owner" },
      { type: "server.stopped", actor: "owner" },
      { type: "server.started" },
    ]);
  } finally {
    await Promise.all([server.stop("SIGKILL"), next.stop("SIGKILL")]);
  }
});
