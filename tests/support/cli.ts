import { join } from "node:path";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { isDirectoryLocked } from "../../src/store/directory-lock.ts";
import { latchd, spawnLatchd, temporaryDirectory, until } from "./server.ts";

/** latchd as a word for `sh -c`. */
export const latchdInShell = latchd.map((word) => `'${word}'`).join(" ");

/**
 * The command line of a user whose data directory is `dataDir`: give it a running server, or nothing for a fresh
 * directory. The home directory is a temporary one, and a server that a command starts takes free ports.
 */
export function commandLine({ dataDir = join(temporaryDirectory(), "data") } = {}) {
  const home = temporaryDirectory();
  const env = { HOME: home, LATCHD_DATA_DIR: dataDir, LATCHD_PORT: "auto", LATCHD_HTTP_PORT: "auto" };

  /** Starts a command, and gives `{ child, output, finished }`. `input` is its standard input. */
  const spawn = (args, { input, ...options } = {}) =>
    spawnLatchd(args, {
      cwd: home,
      stdin: input === undefined ? "ignore" : Buffer.from(input),
      ...options,
      env: { ...env, ...options.env },
    });

  /** Gives `{ code, stdout, stderr }`. */
  const run = (args, options) => spawn(args, options).finished;

  /** The standard output of a command that must succeed. */
  const text = async (args, options) => {
    const { code, stdout, stderr } = await run(args, options);
    if (code !== 0) throw new Error(`latchd ${args.join(" ")} exited with ${code}: ${stderr}`);
    return stdout;
  };

  const json = async (args, options) => JSON.parse(await text([...args, "--json"], options));

  /** Ends the server that a command started in the background. `await using` calls it. */
  const killServer = async () => {
    const server = isDirectoryLocked(dataDir) && readServerFile(dataDir);
    if (!server) return;
    process.kill(server.pid, "SIGKILL");
    await until(() => !isDirectoryLocked(dataDir), "the server to end");
  };

  return { dataDir, home, env, spawn, run, text, json, killServer, [Symbol.asyncDispose]: killServer };
}
