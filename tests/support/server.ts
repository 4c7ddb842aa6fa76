import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const root = join(import.meta.dir, "..", "..");

/** `npm test` builds the binary and names it here. A bare `bun test` runs the source, which needs no build. */
export const latchd = process.env.LATCHD_TEST_BINARY
  ? [process.env.LATCHD_TEST_BINARY]
  : [process.execPath, join(root, "src", "main.ts")];

/** This process's environment, less whatever would configure latchd. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(LATCHD|DFLOCKD|LOCKD_MCP)_/.test(name)),
);

const children = new Set();
const directories = [];

/** Ends the processes and removes the directories that the tests left. `preload.ts` calls it after the last test. */
export async function cleanUp() {
  for (const child of children) child.kill("SIGKILL");
  await Promise.all([...children].map((child) => child.exited));
  for (const directory of directories.splice(0)) rmSync(directory, { recursive: true, force: true });
}

export function temporaryDirectory() {
  directories.push(mkdtempSync(join(tmpdir(), "latchd-test-")));
  return directories.at(-1);
}

/** For a program that cannot pick a free port by itself. */
export function freePort() {
  using probe = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  return probe.port;
}

/** Polls until `condition` gives something truthy, and returns that. */
export async function until(condition, what = String(condition), timeoutMs = 20_000) {
  for (const endMs = performance.now() + timeoutMs; ; await Bun.sleep(10)) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > endMs) throw new Error(`gave up waiting for ${what}`);
  }
}

/** Starts latchd with these arguments. `output` grows as it writes, and `finished` gives all of it with the exit code. */
export function spawnLatchd(args, { env, wrapper = [], program = latchd, ...options } = {}) {
  const child = Bun.spawn([...wrapper, ...program, ...args], {
    stdout: "pipe",
    stderr: "pipe",
    env: { ...cleanEnv, ...env },
    ...options,
  });
  children.add(child);
  const output = { stdout: "", stderr: "" };
  const collect = async (name) => {
    const decoder = new TextDecoder();
    for await (const chunk of child[name] instanceof ReadableStream ? child[name] : []) {
      output[name] += decoder.decode(chunk, { stream: true });
    }
  };
  child.exited.then(() => children.delete(child));
  const finished = Promise.all([child.exited, collect("stdout"), collect("stderr")]).then(([code]) => ({
    code,
    ...output,
  }));
  return { child, output, finished };
}

export function runLatchd(args, options) {
  return spawnLatchd(args, options).finished;
}

/** A real server process on free ports. Give the `dataDir` of a stopped one to start it again. A `wrapper` must `exec` it. */
export async function startLatchd({ args = [], env, wrapper, program, dataDir = temporaryDirectory() } = {}) {
  const flags = ["--data-dir", dataDir, "--port", "auto", "--http-port", "auto", "--shutdown-timeout", "2"];
  const { child, output, finished } = spawnLatchd(["serve", ...flags, ...args], {
    env,
    wrapper,
    program,
    cwd: dataDir,
  });
  const file = join(dataDir, "server.json");
  const addresses = await until(() => {
    if (child.exitCode !== null) throw new Error(`latchd exited with ${child.exitCode}: ${output.stderr}`);
    try {
      const found = existsSync(file) && JSON.parse(readFileSync(file, "utf8"));
      return found.pid === child.pid && found;
    } catch {
      return false;
    }
  }, "server.json");

  const stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return finished;
  };

  /** Calls an operation over REST, and gives `{ status, ...body }`. */
  const attempt = async (name, input = {}, { token, signal } = {}) => {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    const response = await fetch(`${addresses.http}/v1/ops/${name}`, {
      method: "POST",
      body: JSON.stringify(input),
      headers,
      signal,
    });
    return { status: response.status, ...(await response.json()) };
  };

  /** As `attempt`, for a call that must succeed. */
  const call = async (name, input, options) => {
    const { status, ...body } = await attempt(name, input, options);
    if (status !== 200) throw new Error(`${name} failed with ${status}: ${JSON.stringify(body)}`);
    return body;
  };

  const port = Number(addresses.tcp.split(":").at(-1));
  return {
    ...addresses,
    port,
    dataDir,
    child,
    output,
    finished,
    stop,
    attempt,
    call,
    [Symbol.asyncDispose]: () => stop("SIGKILL"),
  };
}
