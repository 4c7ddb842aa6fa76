import { beforeAll, expect, test } from "bun:test";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root, startLatchd, temporaryDirectory } from "../support/server.ts";
import { attempt, run, slowMs, userEnv } from "./support.ts";

const project = temporaryDirectory();
const installed = join(project, "node_modules", "latchd-client");
beforeAll(async () => {
  const tarball = (await run(["npm", "run", "--silent", "pack:client"], { cwd: root })).trim();
  expect(tarball).toMatch(/^dist\/latchd-client-[\d.]+\.tgz$/);
  writeFileSync(join(project, "package.json"), "{}");
  await run(["npm", "install", "--offline", "--no-audit", "--no-fund", join(root, tarball)], { cwd: project });
}, slowMs);

const program = `
import { Client, isError } from "latchd-client";
const client = new Client();
await client.withLock("count", async (lease) => {
  await client.put("count", Number((await client.get("count", { lease })) ?? 0) + 1, { lease });
});
const refusal = await client.put("count", 0, { ifVersion: 99 }).catch((error) => isError(error, "version_conflict"));
const { held } = await client.call("lock_status", { key: "count" }).then(({ holder_count }) => ({ held: holder_count }));
console.log(JSON.stringify([await client.get("count"), refusal, held]));
`;

test("latchd-client installs alone, runs no script, and is under 300 KB", () => {
  expect(readdirSync(join(project, "node_modules")).filter((name) => !name.startsWith("."))).toEqual(["latchd-client"]);
  expect(JSON.parse(readFileSync(join(installed, "package.json"), "utf8"))).not.toHaveProperty("scripts");
  const sizes = readdirSync(installed, { recursive: true }).map((name) => statSync(join(installed, name)));
  expect(sizes.filter((entry) => entry.isFile()).reduce((sum, { size }) => sum + size, 0)).toBeLessThan(300_000);
});

test("it works on Node and on Bun", async () => {
  await using server = await startLatchd();
  writeFileSync(join(project, "program.mjs"), program);
  const options = { cwd: project, env: { ...userEnv, LATCHD_DATA_DIR: server.dataDir } };
  expect(await run(["node", "program.mjs"], options)).toBe("[1,true,0]\n");
  expect(await run([process.execPath, "program.mjs"], options)).toBe("[2,true,0]\n");
});

test("its types accept a right program and refuse a wrong one", async () => {
  const check = (text) => {
    writeFileSync(join(project, "typed.mts"), text);
    const flags = ["--noEmit", "--strict", "--target", "esnext", "--module", "nodenext", "typed.mts"];
    return attempt(["node", join(root, "node_modules/typescript/bin/tsc"), ...flags], { cwd: project });
  };
  expect(await check(program)).toMatchObject({ code: 0, stdout: "" });
  const { stdout } = await check(program.replace("ifVersion", "whenVersion").replace("{ key:", "{ name:"));
  expect(stdout).toMatch(/whenVersion.*'name'/s);
});
