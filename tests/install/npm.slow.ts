import { beforeAll, expect, test } from "bun:test";
import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { launchBrowser } from "../support/browser.ts";
import { root, temporaryDirectory, until } from "../support/server.ts";
import { attempt, expectItWorks, run, sandbox, slowMs, userEnv } from "./support.ts";

// A machine with Node and no Bun.
const programs = temporaryDirectory();
for (const name of new Set(["node", "npm", "git", ...readdirSync("/usr/bin"), ...readdirSync("/bin")]))
  if (!/^bunx?$/.test(name) && Bun.which(name)) symlinkSync(Bun.which(name), join(programs, name));
const env = { ...userEnv, PATH: programs };
const install = ["npm", "install", "--no-audit", "--no-fund", "--prefer-offline"];

/** Gives the prefix, whose `bin` has the command and whose `lib` can import the package. */
async function installGlobally(...words) {
  const prefix = temporaryDirectory();
  // As a variable, so that any npm that this one starts keeps to it too.
  await run([...install, "--global", ...words], { env: { ...env, npm_config_prefix: prefix }, cwd: prefix });
  return prefix;
}

const program = `
import { Client, LatchdError } from "latchd/client";
import { startServer } from "latchd/server";
const server = await startServer({ requireAuth: true });
const client = new Client({ server: server.http, token: server.ownerToken });
const { fencing_token } = await client.call("lock_acquire", { key: "deploy" });
const second = await client.call("lock_acquire", { key: "deploy" }).catch((error) => error instanceof LatchdError && error.code);
const refusal = await startServer({ maxLocks: 0 }).catch((error) => error.message);
await server[Symbol.asyncDispose]();
let lastLine = "";
await (await startServer({ log: (line) => { lastLine = line; } })).stop();
const after = await fetch(server.http).catch(() => "refused");
console.log(JSON.stringify([Number(fencing_token) > 0, second, refusal, after, JSON.parse(lastLine).message]));
`;

async function expectExportsWork(prefix) {
  const file = join(prefix, "lib", "program.mjs");
  await Bun.write(file, program);
  for (const runtime of ["node", process.execPath]) {
    const outcome = JSON.parse(await run([runtime, file], { env, cwd: prefix }));
    expect(outcome).toEqual([true, "waiting", expect.stringContaining("at least 1"), "refused", "stopped"]);
  }
}

let tarball = "";
let prefix = "";
beforeAll(async () => {
  const directory = temporaryDirectory();
  tarball = join(
    directory,
    (await run(["npm", "pack", "--silent", "--pack-destination", directory], { env, cwd: root })).trim(),
  );
  prefix = await installGlobally(tarball);
}, slowMs);

test("from the tarball: the command works", () => expectItWorks(join(prefix, "bin", "latchd"), env));

test("from the tarball: no package but Bun has an install script, and so none reports to anybody", async () => {
  const selector = ["preinstall", "install", "postinstall"].map((name) => `:attr(scripts, [${name}])`).join(",");
  const found = await run(["npm", "query", "--global", selector], { env: { ...env, npm_config_prefix: prefix } });
  expect(JSON.parse(found).map(({ name }) => name)).toEqual(["bun"]);
});

test("from the tarball: the client and the server work under Node and under Bun", () => expectExportsWork(prefix));

test("from the tarball: the dashboard works in a browser", async () => {
  const latchd = join(prefix, "bin", "latchd");
  await using place = sandbox(latchd, env);
  await using browser = await launchBrowser();
  await using page = await browser.newPage();
  await page.goto((await run([latchd, "ui", "--no-open"], place.options)).trim());
  await run([latchd, "run", "nightly-build", "--", "sh", "-c", ":"], place.options);
  await page.getByRole("link", { name: "nightly-build" }).first().waitFor();
  expect([page.errors, page.outside]).toEqual([[], []]);
});

test("from the tarball: the declarations accept a right program and refuse a wrong one", async () => {
  const check = async (text) => {
    await Bun.write(join(prefix, "lib", "typed.mts"), text);
    const flags = ["--noEmit", "--strict", "--target", "esnext", "--module", "nodenext", "typed.mts"];
    return attempt(["node", join(root, "node_modules/typescript/bin/tsc"), ...flags], { cwd: join(prefix, "lib") });
  };
  expect(await check(program)).toMatchObject({ code: 0, stdout: "" });
  const { stdout } = await check(program.replace("requireAuth", "needsAuth").replace("{ key:", "{ name:"));
  expect(stdout).toMatch(/needsAuth.*'name'/s);
});

test.each([
  ["SIGTERM", 143],
  ["SIGKILL", 137],
])("from the tarball: %s to the launcher ends the command under the lock", async (signal, status) => {
  const latchd = join(prefix, "bin", "latchd");
  await using place = sandbox(latchd, env);
  const words = [latchd, "run", "deploy", "--", "sh", "-c", "echo started; exec sleep 600"];
  const launcher = Bun.spawn(words, { ...place.options, stdout: "pipe", stderr: "ignore" });
  const output = launcher.stdout.getReader();
  await output.read();
  launcher.kill(signal);
  expect(await launcher.exited).toBe(status);
  // The pipe stays open for as long as any of them lives.
  expect((await output.read()).done).toBe(true);
  expect(await run([latchd, "health"], place.options)).toBe("ok\n");
});

test("from the tarball: a server started under Node ends with that program", async () => {
  const text = 'console.log((await (await import("latchd/server")).startServer()).dataDir); process.exit()';
  const dataDir = await run(["node", "--input-type=module", "--eval", text], { env, cwd: join(prefix, "lib") });
  expect(dataDir).toContain("latchd-");
  await until(() => !existsSync(dataDir.trim()), "the server to end and remove its directory");
});

test(
  "with --ignore-scripts the command works",
  async () => {
    await expectItWorks(join(await installGlobally("--ignore-scripts", tarball), "bin", "latchd"), env);
  },
  slowMs,
);

test(
  "from a git URL: the command, the client and the server work",
  async () => {
    // A repository of the files as they are now, committed or not.
    const repository = temporaryDirectory();
    const files = await run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: root });
    for (const file of files.split("\0").filter((file) => file && existsSync(join(root, file))))
      cpSync(join(root, file), join(repository, file));
    const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
    for (const words of [["init"], ["add", "--all"], ["commit", "-m", "test"]])
      await run([...git, ...words], { cwd: repository });

    const prefix = await installGlobally(`git+file://${repository}`);
    await expectItWorks(join(prefix, "bin", "latchd"), env);
    await expectExportsWork(prefix);
  },
  slowMs,
);
