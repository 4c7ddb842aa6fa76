import { afterAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseAddresses } from "../../src/client/addresses.ts";
import { cleanEnv, root, startLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(60_000);

const scratch = temporaryDirectory();
const socket = join(scratch, "owner.sock");
const server = await startLatchd({ args: ["--owner-listen", socket, "--mcp-listen", "127.0.0.1:auto"] });
const fileOf = (...names) => readFileSync(join(server.dataDir, ...names), "utf8");
const about = {
  http: server.http,
  socket,
  secure: server.mcp,
  ca: fileOf("tls", "ca.pem"),
  token: fileOf("owner.token").trim(),
};

async function bundle(entry) {
  const { outputs } = await Bun.build({ entrypoints: [entry], target: "node" });
  return outputs[0].text();
}

const source = join(import.meta.dir, "scenarios.mjs");
const names = Array.from(readFileSync(source, "utf8").matchAll(/^ {2}async "(.*)"\(\)/gm), ([, name]) => name);
const program = join(scratch, "scenarios.mjs");
writeFileSync(program, await bundle(source));

const runs = Object.entries({ Node: "node", Bun: process.execPath }).map(([runtime, executable]) => {
  const env = { ...cleanEnv, SERVER: JSON.stringify(about), LATCHD_DATA_DIR: server.dataDir };
  const child = Bun.spawn([executable, program], {
    cwd: scratch,
    env,
    stdout: Bun.file(join(scratch, runtime)),
    stderr: "pipe",
  });
  const lines = () => readFileSync(join(scratch, runtime), "utf8").split("\n").slice(0, -1);
  return { runtime, child, outcomeOf: (name) => new Map(lines().map((line) => JSON.parse(line))).get(name) };
});

afterAll(() => {
  for (const { child } of runs) child.kill();
  return server.stop("SIGKILL");
});

for (const { runtime, child, outcomeOf } of runs) {
  describe(`on ${runtime}`, () => {
    test.each(names)("%s", async (name) => {
      await until(() => outcomeOf(name) || child.exitCode !== null, name, 50_000);
      expect(outcomeOf(name)).toBe("passed");
    });

    test("the program ends by itself, without a warning", async () => {
      expect(names.length).toBeGreaterThan(10);
      expect([await child.exited, await child.stderr.text()]).toEqual([0, ""]);
    });
  });
}

test("the client needs nothing but Node's own modules", async () => {
  const text = await bundle(join(root, "src", "client", "index.ts"));
  expect(text).toContain("src/client/client.ts");
  // The parser of server-sent events is the one package that is bundled in.
  const forbidden =
    /node_modules(?!\/eventsource-parser\/)|\bBun\.|"bun[:"]|withResolvers|AbortSignal\.any|Array\.fromAsync/g;
  expect(text.match(forbidden)).toBeNull();
});

test.each([
  ["locks.example:7000", "http://locks.example:7000"],
  ["locks", "http://locks:6389"],
  [":7000", "http://127.0.0.1:7000"],
  ["[::1]:80", "http://[::1]"],
  ["https://locks.example/team/", "https://locks.example/team"],
  ["unix:///run/latchd.sock", "/run/latchd.sock"],
])("the address %s is %s", (text, name) => {
  expect(parseAddresses(text)).toMatchObject([{ name }]);
});
