import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { identifyProcess, isStillRunning } from "../../src/cli/sessions/processes.ts";
import { Client } from "../../src/client/index.ts";
import { commandLine, latchdInShell } from "../support/cli.ts";
import { startLatchd, until } from "../support/server.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
const cli = commandLine(server);
const client = new Client({ server: server.http, token: "" });
afterAll(() => server.stop("SIGKILL"));

const listed = async (name) => (await client.call("session_list", { name })).sessions[0];

/** Runs a script in a shell that then stays alive until its input is closed. */
function shell(script) {
  return Bun.spawn(["sh", "-c", `latchd() { ${latchdInShell} "$@"; }; ${script}; read line`], {
    env: { ...process.env, ...cli.env },
    cwd: cli.home,
    stdio: ["pipe", "ignore", "ignore"],
  });
}

test.concurrent("a shell's session holds its locks past the TTL, and ends when the shell is killed", async () => {
  // The function and the list keep the subshell of $(...) from replacing itself with latchd.
  const child = shell('eval "$(latchd session start --name doomed --ttl 3s; true)"; latchd lock acquire doomed-key');
  try {
    await until(async () => (await listed("doomed"))?.holds[0]?.age_seconds > 3, "the lock to outlast the TTL", 40_000);
    expect(await cli.text(["who"])).toMatch(/^doomed +shell .* doomed-key/m);
  } finally {
    child.kill("SIGKILL");
  }
  await until(async () => !(await listed("doomed")), "the session to end");
  expect((await client.call("lock_status", { key: "doomed-key" })).locks).toEqual([]);
});

test.concurrent("commands work in the session that LATCHD_SESSION names", async () => {
  const holder = Bun.spawn(["cat"], { stdin: "pipe" });
  const started = await cli.json(["session", "start", "--name", "ann", "--ttl", "1h", "--pid", String(holder.pid)]);
  try {
    const own = { env: { LATCHD_SESSION: started.session_id } };
    await Promise.all([
      cli.text(["lock", "acquire", "--path", "src", "--project", "p"], own),
      cli.text(["lock", "acquire", "k"], own),
      cli.text(["tell", "ann", "hello", "there"]),
    ]);
    const [mine, theirs, again, unheld, below, inbox] = await Promise.all([
      cli.run(["check", "src/a", "--project", "p"], own),
      cli.run(["check", "src/a", "--project", "p"]),
      cli.run(["run", "k", "--", "true"], own),
      cli.run(["lock", "release", "other"], own),
      cli.run(["lock", "release", "--path", "src/a", "--project", "p"], own),
      cli.text(["session", "inbox"], own),
    ]);
    expect([mine.code, theirs.code]).toEqual([0, 75]);
    expect(again).toMatchObject({ code: 76, stderr: expect.stringContaining('your session already holds "k"') });
    expect(unheld.stderr).toContain('the session "ann" does not hold "other"');
    expect(below.stderr).toContain("as part of");
    expect(inbox).toBe("local: hello there\n");
    await Promise.all([
      cli.text(["lock", "release", "k"], own),
      cli.text(["lock", "release", "--path", "src", "--project", "p"], own),
    ]);
    expect((await listed("ann")).holds).toEqual([]);
  } finally {
    holder.kill("SIGKILL");
  }
  // With an hour's TTL, only the keeper can have ended it.
  await until(async () => !(await listed("ann")), "the session to end");
});

test.concurrent("one client's sessions share their renewals, and each still hears its own news", async () => {
  const busy = new Client({ server: server.http, token: "", namespace: "many" });
  const heard = [];
  const onMessage = ({ text }) => heard.push(text);
  const sessions = await Promise.all(Array.from({ length: 20 }, () => busy.openSession({ ttlSeconds: 4, onMessage })));
  const [told, closed] = sessions.slice(-2);
  await busy.call("session_tell", { to: told.name, text: "news" });
  await busy.call("session_close", { session_id: closed.id });
  const batch = await busy.call("session_keepalive_batch", { session_ids: [sessions[0].id, closed.id] });
  expect(batch).toEqual({ ended: [1], with_messages: [] });
  await until(() => closed.signal.aborted && heard.length > 0, "the news");
  expect([heard, closed.signal.reason.code]).toEqual([["news"], "session_expired"]);
  expect(sessions.filter(({ isHeld }) => isHeld)).toHaveLength(19);
  await Promise.all(sessions.map((session) => session.close()));
});

test("the ids of dflockd's HTTP sessions and of named sessions do not stand for each other", async () => {
  const post = (path) => fetch(server.http + path, { method: "POST" });
  const dflockd = await (await post("/v1/sessions")).json();
  const { session_id } = await client.call("session_open", { name: "named" });
  const refused = client.call("session_keepalive", { session_id: dflockd.session_id });
  await expect(refused).rejects.toMatchObject({ code: "session_expired" });
  expect((await post(`/v1/sessions/${session_id}/ping`)).status).toBe(410);
  expect((await post(`/v1/sessions/${dflockd.session_id}/ping`)).status).toBe(204);
});

test("a later process with the same pid is not the one that is watched", () => {
  const own = identifyProcess(process.pid);
  expect(isStillRunning(own)).toBe(true);
  expect(isStillRunning({ ...own, startTime: identifyProcess(1).startTime })).toBe(false);
});

test.concurrent("the client's session renews itself, hears messages, and takes its leases with it", async () => {
  const heard = [];
  const session = await client.openSession({
    name: "worker",
    ttlSeconds: 3,
    onMessage: ({ text }) => heard.push(text),
  });
  const lease = await session.lock("client-key", { ttlSeconds: 600 });
  await session.update({ status: "working" });
  await session.tell("worker", "once");
  await until(async () => (await listed("worker")).age_seconds > 3, "the session to outlast its TTL", 40_000);
  expect([heard, session.isHeld, (await listed("worker")).status]).toEqual([["once"], true, "working"]);

  const ending = cli.text(["session", "end", "worker", "--reason", "enough"]);
  await until(() => session.signal.aborted && lease.signal.aborted, "the holder to be told");
  expect([session.stopCause, lease.stopCause]).toEqual(["session_ended", "session_ended"]);
  await session.close();
  expect(await ending).toBe('ended the session "worker"\n');
});
