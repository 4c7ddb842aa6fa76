// The pages that show who holds what and what became of it. work.slow.ts has the longer tests.
import { expect, test } from "bun:test";
import { runLatchd } from "../support/server.ts";
import { openSite, tabAndEnter } from "./site.ts";
import { card, press, row, see } from "./support.ts";

const { server, visit, hold, wait } = await openSite();

test("a path shows its project and its true blocker, and a forced release names the larger claim", async () => {
  await hold({ owner: "anna", project: "shop", paths: ["README.md", "src"] });
  await hold({ owner: "carl", project: "blog", paths: ["src/api"] });
  wait({ owner: "bert", project: "shop", paths: ["src/api"] });
  await using page = await visit("locks");
  await see(row(page, "bert"), "blocked by anna's src");
  expect(await row(page, "bert").innerText()).toMatch(/^src\/api\s+in shop\s+blocked by anna's src\s+1\s+bert/);
  expect(await row(page, "carl").innerText()).toMatch(/^src\/api\s+in blog\s+carl.*Nobody\s*$/s);

  const { stdout } = await runLatchd(["status", "--server", server.http]);
  expect(stdout).toMatch(/^shop:src\/api +1st in line +bert .* blocked by anna's shop:src/m);
  expect(stdout).toMatch(/^blog:src\/api +held +carl/m);
  const plain = await server.call("lock_status", {});
  expect(plain.locks.filter(({ key }) => key === "src/api")).toHaveLength(1);
  expect(JSON.stringify(plain)).not.toMatch(/blocked_by|callers/);

  for (const filter of ["CARL", "blog"]) {
    await page.goto(`${server.http}/ui#/locks?filter=nothing`);
    await see(page, "No lock in use matches");
    await page.getByRole("searchbox").fill(filter);
    await row(page, "carl").waitFor();
    expect(await card(page, "Locks in use").getByRole("row").count()).toBe(2);
  }
  await see(card(page, "Waiting, filtered"), "nobody is in line");

  await page.getByRole("searchbox").fill("");
  await row(page, "bert").getByRole("link").click();
  await press(card(page, "Held by"), "Force release");
  await see(page.getByRole("dialog"), "loses 2 paths in shop");
  expect(await page.getByRole("dialog").getByRole("listitem").allInnerTexts()).toEqual(["README.md", "src"]);
  expect(await page.locator("main").innerText()).not.toContain("carl");
});

test("figures count callers, listed or not, and a forced release names every key of the lease", async () => {
  const keys = Array.from({ length: 30 }, (_, index) => `shard-${String(index).padStart(2, "0")}`);
  await hold({ owner: "batch", keys });
  wait({ owner: "oldest", key: "shard-29" });
  await using page = await visit("locks?filter=shard");
  await see(card(page, "Waiting, filtered"), /for up to [2-9]s/);
  // These lines come first by name, and push the oldest wait out of the listing.
  wait({ owner: "wide", keys: keys.slice(0, 25) });
  await row(page, "wide").first().waitFor();
  expect(await row(page, "oldest").count()).toBe(0);
  expect(await card(page, "Waiting, filtered").innerText()).toMatch(/\b2\s+for up to ([2-9]|\d\d)s/);
  expect(await card(page, "Holding, filtered").innerText()).toMatch(/\b1\s+30 locks in use/);

  await row(page, "shard-03").getByRole("link").click();
  await press(card(page, "Held by"), "Force release");
  const dialog = page.getByRole("dialog");
  await see(dialog, "shard-29");
  expect(await dialog.getByRole("listitem").allInnerTexts()).toEqual(keys);
  await dialog.getByLabel("Reason").fill("its host is gone");
  await press(dialog, "Force release");
  await see(row(card(page, "Activity"), "lock.broken"), "its host is gone");
});

test("sessions show who works where and who waits for whom, and the keyboard messages and ends one", async () => {
  await using page = await visit("sessions");
  await see(page, "Nobody is here");
  const place = { project: "store", worktree: "/src/store", ttl_seconds: 600 };
  const ada = await server.call("session_open", { name: "ada", branch: "invoices", note: "Splitting it", ...place });
  const bob = await server.call("session_open", { name: "bob", ...place });
  await server.call("lock_acquire", { session_id: ada.session_id, project: "store", paths: ["lib"] });
  const waiting = wait({ session_id: bob.session_id, project: "store", paths: ["lib/a.ts"], ttl_seconds: undefined });
  const waits = card(page, "Who waits for whom");
  await see(waits, "ada");
  expect(await waits.innerText()).toMatch(/bob wants lib\/a.ts in store.*ada holds lib/s);
  const cardOf = (name) => card(page, "store").getByRole("article", { name });
  expect(await cardOf("ada").innerText()).toMatch(/Working\s+Splitting it.*invoices.*\/src\/store\s+lib\s+wanted/s);
  await see(cardOf("bob"), "Waiting");

  await tabAndEnter(page, "Message");
  await page.getByRole("dialog").waitFor();
  await page.keyboard.type("bob needs lib\n");
  await see(page, "Message sent to ada");
  const { messages } = await server.call("session_keepalive", { session_id: ada.session_id });
  expect(messages).toContainEqual(expect.objectContaining({ from: "owner", text: "bob needs lib" }));

  await tabAndEnter(page, "End");
  await see(page.getByRole("dialog").getByRole("listitem"), "lib");
  await tabAndEnter(page, "End session");
  expect((await waiting).status).toBe(200);
  await see(cardOf("bob"), "Working");
  expect([await cardOf("ada").count(), await waits.count()]).toEqual([0, 0]);
});

test("a double click requeues one dead letter, whose error and payload are whole, at any size", async () => {
  const queue = "letters";
  const reason = Array.from({ length: 8 }, (_, line) => `at step ${line}`).join("\n");
  const large = `${"x".repeat(20_000)} the end`;
  for (const payload_text of ["first", "second", large]) {
    await server.call("queue_enqueue", { queue, payload_text, max_attempts: 1 });
    const { message_id, lease_id } = await server.call("queue_dequeue", { queue });
    await server.call("queue_nack", { queue, message_id, lease_id, reason });
  }
  await using page = await visit(`queue?name=${queue}`);
  const letters = card(page, "Dead letters");
  const error = letters.getByText("at step 7").first();
  expect(await error.evaluate((text) => [text.textContent, text.scrollHeight - text.clientHeight])).toEqual([
    reason,
    0,
  ]);
  await row(letters, "first").getByRole("button", { name: "Requeue" }).dblclick({ delay: 120 });
  await row(letters, "first").waitFor({ state: "detached" });
  expect(await server.call("queue_stats", { queue })).toMatchObject({ ready: 1, dead_letters: 2 });

  await row(letters, "19.5 KiB").getByRole("button", { name: "Open" }).click();
  expect(await card(page, "Payload").locator("pre").textContent()).toBe(large);
});
