import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { SQL } from "bun";
import { findPostgres } from "./programs.ts";
import { freePort } from "./server.ts";

const password = "test-only-Pa55";

/** PostgreSQL and PgBouncer refuse to run as root. */
export function unprivilegedUser() {
  if (process.getuid?.() !== 0) return {};
  const idOf = (flag) => Number(spawnSync("id", [flag, "nobody"], { encoding: "utf8" }).stdout);
  return { uid: idOf("-u"), gid: idOf("-g") };
}

/** The server's programs, copied if they lie where its user cannot read them, as under root's home. */
function findBinaries(root, user) {
  const binaries = findPostgres();
  const { status, error } = spawnSync(join(binaries, "postgres"), ["--version"], { ...user, cwd: root });
  if (status === 0) return binaries;
  if (error?.code !== "EACCES")
    throw new Error(
      `PostgreSQL does not run from ${binaries}; set LATCHD_TEST_POSTGRES_BIN to the directory of initdb`,
    );
  cpSync(dirname(binaries), join(root, "native"), { recursive: true, verbatimSymlinks: true });
  spawnSync("chmod", ["-R", "a+rX", join(root, "native")]);
  return join(root, "native", "bin");
}

/**
 * Starts a real PostgreSQL on a free loopback port, in a second or two. Call `stop()` when done.
 * `halt()` and `resume()` take it away and bring it back with its data, on the same port; `restart()` does both.
 */
export async function startPostgres() {
  const user = unprivilegedUser();
  const root = mkdtempSync(join(tmpdir(), "latchd-postgres-"));
  if (user.uid) chownSync(root, user.uid, user.gid);
  const binaries = findBinaries(root, user);
  const data = join(root, "data");
  const port = freePort();
  const urlOf = (database) => `postgres://latchd:${password}@127.0.0.1:${port}/${database}`;
  let server = null;
  let databases = 0;

  function launch(program, flags) {
    const options = { ...user, cwd: root, env: { LC_ALL: "C" }, stdio: ["ignore", "ignore", "pipe"] };
    const child = spawn(join(binaries, program), ["-D", data, ...flags], options);
    const running = { child, output: "", exited: once(child, "exit") };
    child.stderr.on("data", (text) => {
      running.output = (running.output + text).slice(-4000);
    });
    return running;
  }

  async function query(text, url = urlOf("postgres")) {
    await using sql = new SQL(url, { max: 1, connectionTimeout: 5 });
    return [...(await sql.unsafe(text))];
  }

  async function resume() {
    const settings = [
      "listen_addresses=127.0.0.1",
      "unix_socket_directories=",
      "shared_buffers=32MB",
      "max_connections=200",
    ];
    server = launch("postgres", ["-p", `${port}`, ...settings.flatMap((setting) => ["-c", setting])]);
    while (!server.output.includes("ready to accept connections")) {
      if (server.child.exitCode !== null) throw new Error(`PostgreSQL did not start: ${server.output}`);
      await Bun.sleep(10);
    }
  }

  /** SIGINT is a clean shutdown; SIGQUIT is as a crash. */
  async function halt(signal = "SIGINT") {
    server.child.kill(signal);
    await server.exited;
  }

  writeFileSync(join(root, "password"), password);
  chmodSync(join(root, "password"), 0o644);
  const setup = launch(
    "initdb",
    "-U latchd -A scram-sha-256 --pwfile=password -E UTF8 --no-locale --no-sync".split(" "),
  );
  if ((await setup.exited)[0] !== 0) throw new Error(`initdb failed: ${setup.output}`);
  const abandon = () => server?.child.kill("SIGQUIT");
  process.on("exit", abandon);
  await resume();

  return {
    url: urlOf("postgres"),
    port,
    password,
    /** Writes a file that only the server's user may read into its data directory. */
    writeFile(name, content) {
      writeFileSync(join(data, name), content, { mode: 0o600 });
      if (user.uid) chownSync(join(data, name), user.uid, user.gid);
    },
    /** Runs SQL on a connection of its own, in the database that `url` names, and gives the rows. */
    query,
    /** Gives the URL of a new, empty database. */
    async createDatabase() {
      const name = `test_${++databases}`;
      await query(`CREATE DATABASE ${name}`);
      return urlOf(name);
    },
    halt,
    resume,
    async restart(signal = "SIGINT") {
      await halt(signal);
      await resume();
    },
    async stop() {
      await halt("SIGQUIT");
      process.off("exit", abandon);
      rmSync(root, { recursive: true, force: true });
    },
  };
}
