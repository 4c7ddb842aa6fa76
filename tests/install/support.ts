import { expect } from "bun:test";
import { join } from "node:path";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { cleanEnv, temporaryDirectory } from "../support/server.ts";

export const slowMs = 15 * 60_000;

/** As a user's shell has it: without the variables of the npm that runs these tests, which would steer another. */
export const userEnv = Object.fromEntries(
  Object.entries(cleanEnv).filter(
    ([name]) =>
      !/^(npm_|INIT_CWD$|NODE$)/.test(name) || /^npm_config_(registry|userconfig|cache|cafile|.*proxy)$/.test(name),
  ),
);

/** Gives `{ code, stdout, stderr }`. */
export async function attempt(words, options) {
  const child = Bun.spawn(words, { env: userEnv, stdout: "pipe", stderr: "pipe", ...options });
  const [code, stdout, stderr] = await Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
  return { code, stdout, stderr };
}

/** The standard output of a command that must succeed. */
export async function run(words, options) {
  const { code, stdout, stderr } = await attempt(words, options);
  if (code !== 0) throw new Error(`${words.join(" ")} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** The variables for a latchd that keeps to a new directory and to free ports. `await using` stops its server. */
export function sandbox(latchd, env = userEnv) {
  const cwd = temporaryDirectory();
  const dataDir = join(cwd, "data");
  const options = { cwd, env: { ...env, LATCHD_DATA_DIR: dataDir, LATCHD_PORT: "auto", LATCHD_HTTP_PORT: "auto" } };
  return { dataDir, options, [Symbol.asyncDispose]: () => attempt([latchd, "stop"], options) };
}

/** A new user's first minute, in a directory whose own Bun settings latchd must ignore. */
export async function expectItWorks(latchd, env) {
  await using place = sandbox(latchd, env);
  const { dataDir, options } = place;
  await Bun.write(join(options.cwd, "bunfig.toml"), 'preload = ["./missing.js"]\n');
  await Bun.write(join(options.cwd, ".env"), "LATCHD_SERVER=not an address\n");

  const job = await attempt(
    [latchd, "run", "deploy", "--", "sh", "-c", 'echo "$LATCHD_KEY $LATCHD_FENCE"; exit 3'],
    options,
  );
  expect(job).toMatchObject({ code: 3, stdout: expect.stringMatching(/^deploy \d{16}\n$/) });
  await run([latchd, "put", "order", '{"status":"open"}'], options);
  expect(await run([latchd, "query", "/status=open"], options)).toBe("order\n");

  const { http } = readServerFile(dataDir);
  for (const [path, text] of [
    ["/", "ui/dashboard.js"],
    ["/ui/dashboard.js", "Locks in use"],
    ["/ui/dashboard.css", ".timeline"],
    ["/ui/swagger.js", "SwaggerUIBundle"],
  ])
    expect([path, (await (await fetch(http + path)).text()).includes(text)]).toEqual([path, true]);
}
