import { expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";

const echo = ["--", "sh", "-c", 'echo "$LATCHD_MEMBER|$LATCHD_MEMBER_DATA|$LATCHD_SLOT"'];

test("a command learns its members or its slot, and status shows who has which", async () => {
  await using cli = commandLine();
  await cli.text(["pool", "set", "phones", "pixel-1", 'pixel-2={"serial":"A7"}']);
  expect(await cli.text(["run", "--pool", "phones", "--count", "2", ...echo])).toBe(
    'pixel-1,pixel-2|[null,{"serial":"A7"}]|\n',
  );
  await cli.text(["lock", "acquire", "--pool", "phones", "--owner", "ci-1", "--limit", "2", "--ttl", "5m", "db"]);
  const [second, plain, busy] = await Promise.all([
    cli.text(["run", "--pool", "phones", "--limit", "2", "db", ...echo]),
    cli.run(["lock", "acquire", "db"]),
    cli.run(["run", "--pool", "phones", "--member", "pixel-1", "--wait", "0", ...echo]),
  ]);
  expect(second).toBe('pixel-2|{"serial":"A7"}|1\n');
  expect(plain.stderr).toContain("as a lock and as a semaphore, which do not exclude each other");
  expect([busy.code, busy.stderr]).toEqual([75, expect.stringContaining('"pixel-1" are held by ci-1')]);
  const [status, shown] = await Promise.all([cli.text(["status"]), cli.text(["pool", "show", "phones"])]);
  expect(status).toMatch(/phones +held 1\/2 +ci-1 .* pixel-1/);
  expect(status).toContain("do not exclude each other");
  expect(shown).toMatch(/pixel-1 +held +ci-1.*\npixel-2 +free +\{"serial":"A7"\}/);
});

test("latchd.toml declares pools, and a mistake in one is named with its line", async () => {
  await using cli = commandLine();
  mkdirSync(cli.dataDir, { recursive: true, mode: 0o700 });
  const declare = (members) =>
    writeFileSync(join(cli.dataDir, "latchd.toml"), `[pools.phones]\nmembers = ${members}\n`);
  declare('["a", "a"]');
  expect((await cli.run(["serve", "--check"])).stderr).toMatch(/latchd.toml:2: .*listed twice/);
  declare('["a", { name = "b", data = { serial-number = "A7" } }]');
  expect(await cli.text(["run", "--pool", "phones", "--member", "b", ...echo])).toBe('b|{"serial-number":"A7"}|\n');
});
