import { expect, setDefaultTimeout, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "../../src/client/index.ts";
import { leaderOf, startMember, untilReady } from "../cluster/servers.ts";
import { startPostgres } from "../support/postgres.ts";
import { root, startLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(120_000);

const scrape = async (server, init) => (await fetch(`${server.http}/metrics`, init)).text();

function promtool(args, stdin = "") {
  const { exitCode, stdout, stderr } = Bun.spawnSync(["promtool", ...args], { stdin: Buffer.from(stdin) });
  return { exitCode, output: `${stdout}${stderr}` };
}

/** dflockd's series keep their released names and types, to some of which promtool objects. */
function expectValid(text) {
  expect(promtool(["check", "metrics"], text.replace(/^(# \w+ )?dflockd_.*\n/gm, ""))).toEqual({
    exitCode: 0,
    output: "",
  });
}

test("promtool accepts the series and the manual's rules, and the manual names the series that there are", async () => {
  await using server = await startLatchd();
  await server.call("lock_acquire", { key: "k" });
  await server.call("queue_enqueue", { queue: "jobs", payload_text: "a" });
  const text = await scrape(server);
  expectValid(text);

  const manual = readFileSync(join(root, "docs", "metrics.md"), "utf8");
  const rules = join(temporaryDirectory(), "rules.yml");
  writeFileSync(rules, /```yaml\n(groups:.*?)```/s.exec(manual)[1]);
  expect(promtool(["check", "rules", rules])).toMatchObject({
    exitCode: 0,
    output: expect.stringContaining("SUCCESS"),
  });
  for (const name of readFileSync(rules, "utf8").match(/latchd_\w+/g))
    expect(text).toMatch(new RegExp(`^${name}[ {]`, "m"));
  for (const name of text.match(/(?<=^# TYPE latchd_)\w+/gm)) expect(manual).toContain(`\`${name}\``);
});

test("on PostgreSQL each server gives its own role, and a watch through a standby rides out a failover", async () => {
  const postgres = await startPostgres();
  await using database = new AsyncDisposableStack();
  database.defer(() => postgres.stop());
  await using first = await startMember(postgres.url);
  await leaderOf([first]);
  await using second = await startMember(postgres.url);
  await untilReady(second);
  const changes = new Client({ server: second.http, token: "" }).watch("k");
  await changes.next();
  const written = changes.next();
  await first.call("state_put", { key: "k", payload_text: "1" });
  expect((await written).value).toMatchObject({ version: 1, value: 1 });

  const [ofLeader, ofStandby] = [await scrape(first), await scrape(second)];
  for (const text of [ofLeader, ofStandby]) expectValid(text);
  expect(ofLeader).toContain("\nlatchd_leader 1\n");
  expect(ofStandby).toContain("\ndflockd_locks_held 0\n");
  expect(ofStandby.match(/^latchd_\w+ .*/gm)).toEqual(["latchd_leader 0", "latchd_has_leader 1"]);

  const next = changes.next();
  await first.stop("SIGKILL");
  await leaderOf([second], first.epoch);
  await second.call("state_put", { key: "k", payload_text: "2" });
  expect((await next).value).toMatchObject({ version: 2, value: 2 });
  expect(await scrape(second)).toContain("\nlatchd_leader 1\n");

  await database.disposeAsync();
  await until(async () => (await scrape(second)).includes("\nlatchd_has_leader 0\n"));
  expect(await scrape(second, { headers: { authorization: "Bearer wrong" } })).not.toContain("latchd_");
});
