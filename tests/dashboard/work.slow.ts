import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { connectLines } from "../support/line-client.ts";
import { startLatchd, until } from "../support/server.ts";
import { openSite, tabAndEnter } from "./site.ts";
import { card, goTo, ownerTokenOf, press, row, see } from "./support.ts";

const { server, visit, hold, wait } = await openSite();
const owner = { token: ownerTokenOf(server) };

async function failJob(queue, payload, reason = "no") {
  await server.call("queue_enqueue", { queue, ...payload, max_attempts: 1 });
  const { message_id, lease_id } = await server.call("queue_dequeue", { queue });
  await server.call("queue_nack", { queue, message_id, lease_id, reason });
  return message_id;
}

test("a lock shows priorities and its leader's value, and is paused, thinned and resumed", async () => {
  const value = `${"10.0.0.1:80 ".repeat(20)}last`;
  const { lease_id } = await hold({ key: "web", owner: "leader", value });
  const [late, urgent] = [wait({ key: "web", owner: "late" }), wait({ key: "web", owner: "urgent", priority: 7 })];
  await using page = await visit("lock?name=web");
  const [dialog, line] = [page.getByRole("dialog"), card(page, "In line")];
  await see(card(page, "Leader's value"), value);
  await see(line, "late");
  await see(line.getByRole("row").nth(1), "priority 7");

  await tabAndEnter(page, "Pause");
  await dialog.getByLabel("Reason").fill("a freeze");
  await dialog.getByLabel("For how long").fill("soon");
  await press(dialog, "Pause");
  await see(dialog, "is not a duration");
  await dialog.getByLabel("For how long").fill("2h");
  await press(dialog, "Pause");
  await see(card(page, "Paused"), /(2h|1h59m) left/);
  await server.call("lock_release", { lease_id });
  await see(page, "Nobody holds it");

  await press(row(line, "urgent"), "Cancel");
  await press(dialog, "Cancel the wait");
  expect(JSON.stringify(await urgent)).toContain("cancelled");
  await goTo(page, "Locks");
  await press(row(page, "a freeze"), "Resume");
  expect((await late).status).toBe(200);

  await press(page, "Pause a key");
  await dialog.getByLabel("Key", { exact: true }).fill("unused");
  await dialog.getByLabel("Reason").fill("not today");
  await dialog.getByLabel("Only priorities below").fill("5");
  await press(dialog, "Pause");
  await see(row(page, "not today"), "below priority 5");
});

test("a pool shows its members and who has each, and one is disabled and enabled", async () => {
  await server.call("pool_set", {
    pool: "phones",
    members: [{ name: "one" }, { name: "two", data: { serial: "A7" } }],
  });
  await hold({ pool: "phones", member: "one", owner: "e2e" });
  await using page = await visit("locks");
  await see(page, "1 of 2 members");
  await card(page, "Pools").getByRole("link", { name: "phones" }).click();
  const members = card(page, "Members");
  await see(row(members, "one"), "e2e");
  await press(row(members, "A7"), "Disable");
  await page.getByLabel("Reason").fill("cracked");
  await press(page.getByRole("dialog"), "Disable");
  await press(row(members, "cracked"), "Enable");
  await see(row(members, "A7"), "free");
  await press(card(page, "Held by"), "Force release");
  await see(page.getByRole("dialog"), "phones: one");
});

test("jobs are listed by state with payload, progress, result and failure, and are paused, cancelled and retried", async () => {
  const queue = "builds";
  await server.call("queue_configure", { queue, concurrency: 4 });
  await failJob(queue, { payload_text: "job-dead" }, "disk full");
  const start = async (payload_text) => {
    await server.call("queue_enqueue", { queue, payload_text });
    const { message_id, lease_id } = await server.call("queue_dequeue", { queue, visibility_seconds: 600 });
    return { queue, message_id, lease_id };
  };
  await server.call("queue_ack", { ...(await start("job-done")), result: "artifact 17" });
  const running = await start("job-running");
  await server.call("queue_enqueue", { queue, payload_text: "job-ready" });

  await using page = await visit(`queue?name=${queue}`);
  const [jobs, dialog] = [card(page, "Jobs"), page.getByRole("dialog")];
  await row(jobs, "job-running").waitFor();
  await server.call("queue_extend", { ...running, progress: "3 of 8" });
  await see(row(jobs, "job-running"), "3 of 8");
  expect(await card(page, "Policy").innerText()).toMatch(/Running at once\s+4/);

  await press(row(jobs, "job-ready"), "Cancel");
  await dialog.getByLabel("Reason").fill("not needed");
  await press(dialog, "Cancel the job");
  await see(row(jobs, "not needed"), "cancelled");

  await press(page, "Pause");
  await press(dialog, "Pause");
  await press(row(jobs, "disk full"), "Retry");
  await see(row(jobs, "job-dead"), "ready");
  expect((await server.call("queue_stats", { queue })).paused).toBe(true);
  await press(page, "Resume");
  expect((await server.call("queue_dequeue", { queue, block_seconds: 20 })).payload_text).toBe("job-dead");

  await press(jobs, "Done");
  await until(async () => (await jobs.getByRole("row").count()) === 2);
  await jobs.getByRole("button", { name: "Open" }).click();
  await see(card(page, "Result"), "artifact 17");
});

test("a reader sees a dead letter's payload but no other, and a caller who does not ask sees none", async () => {
  const queue = "private";
  await failJob(queue, { payload_text: "dead" });
  await server.call("queue_enqueue", { queue, payload_text: "alive" });
  const { namespace, jobs } = await server.call("queue_jobs", { queue });
  expect(JSON.stringify(jobs)).not.toContain("payload");
  const reader = await server.call("agent_create", { id: "reader", grants: { [namespace]: "read" } }, owner);
  const seen = await server.call("queue_jobs", { namespace, queue, with_payload: true }, reader);
  expect(seen.jobs.map(({ payload_text }) => payload_text)).toEqual(["dead", undefined]);
});

test("acting on the last row of a page of dead letters goes back to the page before", async () => {
  for (let index = 0; index < 21; index++) await failJob("paged", { payload_text: `letter ${index}.` });
  await using page = await visit("queue?name=paged");
  const letters = card(page, "Dead letters");
  await press(letters, "Next");
  await press(row(letters, "letter 20."), "Requeue");
  await row(letters, "letter 0.").waitFor();
});

test("a dead letter beyond the inline limit opens, and it and a binary one download whole", async () => {
  const queue = "large";
  const text = `${"a line of a very long log\n".repeat(130_000)}the end`;
  const { stream_id, upload_url } = await server.call("queue_write_stream_begin", { queue, max_attempts: 1 });
  expect((await fetch(upload_url, { method: "PUT", body: text })).ok).toBe(true);
  await server.call("queue_write_stream_commit", { stream_id });
  const { message_id, lease_id } = await server.call("queue_dequeue", { queue });
  await server.call("queue_nack", { queue, message_id, lease_id });
  await failJob(queue, { payload_base64: "//4A" });

  await using page = await visit(`queue?name=${queue}`);
  const payload = card(page, "Payload");
  for (const [size, notice, bytes] of [
    ["3.2 MiB", "This is the first 1.0 MiB", Buffer.from(text)],
    ["3 B", "cannot be shown as text", Buffer.from([255, 254, 0])],
  ]) {
    await row(card(page, "Dead letters"), size).getByRole("button", { name: "Open" }).click();
    await see(payload, notice);
    const [download] = await Promise.all([page.waitForEvent("download"), press(payload, "Download")]);
    expect(readFileSync(await download.path()).equals(bytes)).toBe(true);
    await page.keyboard.press("Escape");
  }
});

test("activity is live, filtered and paged, and it and a lock's page outlast a restart", async () => {
  await using first = await startLatchd();
  const { lease_id } = await first.call("lock_acquire", { key: "nightly", owner: "cron-1", reason: "the backup" });
  await first.call("lock_release", { lease_id });
  for (let index = 0; index < 60; index++) await first.call("state_put", { key: `doc/${index}`, payload_text: "1" });
  await first.stop("SIGKILL");
  await using second = await startLatchd({ dataDir: first.dataDir });
  await using page = await visit("activity", { on: second });
  await row(page, "doc/59").waitFor();
  await second.call("queue_pause", { queue: "fresh", reason: "just now" });
  await see(page.getByRole("row").nth(1), "just now");
  await press(page, "Next");
  await row(page, "the backup").first().waitFor();
  await page.reload();
  await row(page, "the backup").first().waitFor();

  const rowsAre = (count) => until(async () => (await page.locator("tbody tr").count()) === count);
  await page.getByLabel("Key, path or queue begins with").fill("night");
  await rowsAre(2);
  await page.getByLabel("Type of event").selectOption("lock.released");
  await rowsAre(1);
  await press(page, "Between…");
  await page.getByLabel("Until").fill("2001-01-01T00:00");
  await see(page, "No event matches");
  await press(page, "Hour");
  await page.getByRole("link", { name: "nightly" }).click();
  await see(card(page, "Timeline"), "cron-1");
  await page.getByRole("link", { name: "All its activity" }).click();
  await see(page, "Only the key nightly");
  await rowsAre(2);
});

test.each([360, 1000])("at %d px in the dark, people's text stays text and nothing overflows", async (width) => {
  const markup = '<img src=x onerror="console.error(1)">';
  const [long, name] = [`${markup}${"w".repeat(80)}${width}`, `${markup}${width}`];
  const place = { project: long, worktree: long, branch: long, note: long, host: long, ttl_seconds: 600 };
  for (const take of [hold, wait]) {
    const { session_id } = await server.call("session_open", { name, client: markup, ...place });
    const asked = take({ session_id, key: long, reason: long, value: long, ttl_seconds: undefined });
    if (take === hold) await asked;
  }
  await server.call("lock_pause", { key: long, reason: long, owner: long }, owner);
  await failJob("markup", { payload_text: long, group: long }, long);

  await using page = await visit("sessions", { viewport: { width, height: 700 }, colorScheme: "dark" });
  const check = async (shown) => {
    await see(shown, markup);
    const measure = () => [
      document.querySelectorAll("main img").length,
      ...[document.documentElement, ...document.querySelectorAll("dialog, .card")]
        .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth)
        .map((element) => element.ariaLabel ?? element.tagName),
    ];
    expect(await page.evaluate(measure)).toEqual([0]);
  };
  await check(card(page, "Who waits for whom"));
  await press(page.getByRole("article", { name, exact: true }), "End");
  await check(page.getByRole("dialog"));
  await page.keyboard.press("Escape");
  await page.getByRole("link", { name: long }).first().click();
  await card(page, "Activity").waitFor();
  await check(card(page, "Leader's value"));
  await goTo(page, "Locks");
  await check(card(page, "Locks in use"));
  await goTo(page, "Activity");
  await check(row(page, "job.failed"));
  await page.getByRole("link", { name: "markup" }).first().click();
  await check(card(page, "Jobs"));
  await page.getByRole("button", { name: "Open" }).first().click();
  await check(card(page, "Payload"));
});

test("with 100,000 locks and 1,000 sessions the pages stay small, and their filters find any one", async () => {
  await using crowded = await startLatchd();
  using client = await connectLines(crowded.port);
  client.write(Array.from({ length: 100_000 }, (_, index) => `l\nkey-${index}\n0 600\n`).join(""));
  await until(() => client.unread.replies.length === 100_000);
  const open = async (index) => {
    const project = `project-${index % 7}`;
    const { session_id } = await crowded.call("session_open", { name: `agent-${index}`, project, ttl_seconds: 600 });
    await crowded.call("lock_acquire", { session_id, project, paths: [`src/file-${index}.ts`] });
    return session_id;
  };
  const ids = [];
  while (ids.length < 1000)
    ids.push(...(await Promise.all(Array.from({ length: 50 }, (_, at) => open(ids.length + at)))));
  crowded.attempt("lock_acquire", { session_id: ids[999], key: "key-5", block_seconds: 120 }).catch(() => {});

  await using page = await visit("sessions", { on: crowded });
  await see(page, "The oldest 48 of 1,000");
  await see(card(page, "Who waits for whom"), "agent-999");
  expect(await page.locator("main *").count()).toBeLessThan(2500);
  await page.getByRole("searchbox").fill("FILE-735.");
  await page.getByRole("article", { name: "agent-735" }).waitFor();
  expect(await page.getByRole("article").count()).toBe(1);
  await goTo(page, "Locks");
  await see(page, "20 of 101,000");
  await see(card(page, "Holding"), "1,001");
  await page.getByRole("searchbox").fill("agent-735");
  await row(page, "file-735.ts").waitFor();
});

test("an agent's edit shows on its card and among the locks, with whoever it keeps waiting", async () => {
  const place = { project: "app", worktree: "/src/app" };
  const files = [{ ...place, path: "lib/cart.ts" }];
  await server.call("session_hook", { event: "tool", session_key: "one", name: "editor", ...place, files });
  const { session_id } = await server.call("session_open", { name: "formatter", ttl_seconds: 600, ...place });
  wait({ session_id, project: "app", paths: ["lib/cart.ts"], ttl_seconds: undefined });
  await using page = await visit("sessions?filter=cart.ts");
  await see(card(page, "Who waits for whom"), "editor holds lib/cart.ts");
  await see(page.getByRole("article", { name: "editor" }), "wanted");
  await page.goto(`${server.http}/ui#/locks?filter=cart.ts`);
  expect(await row(page, "lib/cart.ts").innerText()).toMatch(/in app\s+editor.*edits in \/src\/app.*formatter/s);
});

test("a schedule shows in any namespace before its queue has a job, and is removed", async () => {
  const where = { namespace: "reports", queue: "nightly" };
  await using page = await visit("queues");
  await card(page, "Queues").waitFor();
  await server.call("queue_schedule", { ...where, name: "yearly", cron: "0 3 1 7 *", tz: "Europe/Berlin" }, owner);
  await row(card(page, "Schedules"), "0 3 1 7 * (Europe/Berlin)").getByRole("link", { name: "nightly" }).click();
  await card(page, "Policy").waitFor();
  const stranger = await server.call("agent_create", { id: "stranger", grants: { "*": "none" } }, owner);
  expect((await server.call("queue_schedule_list", { all_namespaces: true }, stranger)).schedules).toEqual([]);
  expect((await server.attempt("queue_schedule_list", where, stranger)).status).toBe(403);
  await press(row(card(page, "Schedules"), "not yet"), "Remove");
  await press(page.getByRole("dialog"), "Remove");
  await card(page, "Schedules").waitFor({ state: "detached" });
  expect((await server.call("queue_schedule_list", where, owner)).schedules).toEqual([]);
});

test("the search box keeps every letter, finds keys by prefix with a count, and hints at the syntax", async () => {
  for (const key of ["orders/1", "orders/2"])
    await server.call("state_put", { namespace: "shop", key, payload_text: '{"status":"open","zip":"01217"}' });
  await using page = await visit("documents?namespace=shop");
  const keys = page.getByRole("navigation", { name: "Keys" });
  const box = page.getByRole("searchbox");
  await box.focus();
  // Around the pause after which the box reports its text.
  for (const [index, letter] of [..."orders/"].entries()) await page.keyboard.type(letter, { delay: 230 + 8 * index });
  await see(keys, "2 keys with this prefix");
  expect(await box.inputValue()).toBe("orders/");
  for (const [typed, meant] of [
    ["status=open", "/status=open"],
    ["/zip=01217", '/zip="01217"'],
  ]) {
    await box.fill(typed);
    await page.getByRole("link", { name: meant }).click();
    await see(keys, "2 documents with this content");
    expect(await box.inputValue()).toBe(meant);
  }
});
