import { rmSync } from "node:fs";
import { join } from "node:path";
import { SQL } from "bun";
import { findPostgres } from "../../support/programs.ts";
import { temporaryDirectory, until } from "../../support/server.ts";

/** PostgreSQL refuses to run as root, which this process is in its user namespace. */
const asAnotherUser = ["unshare", "--map-user=1000", "--map-group=1000"];

/** One PostgreSQL server on a host of its own. Whichever is the primary waits for the other, if `isSynchronous`. */
export class DatabaseServer {
  data = join(temporaryDirectory(), "data");

  constructor(host, isSynchronous) {
    this.host = host;
    this.isSynchronous = isSynchronous;
  }

  spawn(program, flags) {
    const command = [...this.host.wrapper, ...asAnotherUser, join(findPostgres(), program), "-D", this.data, ...flags];
    return Bun.spawn(command, {
      stdout: "ignore",
      stderr: Bun.file(`${this.data}.log`),
      env: { ...process.env, LC_ALL: "C" },
    });
  }

  async run(program, flags) {
    if ((await this.spawn(program, flags).exited) !== 0)
      throw new Error(`${program} failed: ${await Bun.file(`${this.data}.log`).text()}`);
  }

  async create() {
    await this.run("initdb", "-U latchd -A trust -E UTF8 --no-locale --no-sync".split(" "));
    await Bun.write(join(this.data, "pg_hba.conf"), "host all all samenet trust\nhost replication all samenet trust\n");
    await this.start();
  }

  /** Discards this server's data, and makes it the standby of `primary`. */
  async follow(primary) {
    rmSync(this.data, { recursive: true, force: true });
    const source = `host=${primary.host.address} user=latchd connect_timeout=10`;
    await this.run("pg_basebackup", ["-d", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"]);
    await this.start();
  }

  /** A start is repeated, since it fails while the processes of a killed server are still ending. */
  async start() {
    const settings = [
      ...["listen_addresses=*", "unix_socket_directories=", "shared_buffers=16MB", "max_connections=200"],
      ...["wal_keep_size=256MB", "wal_retrieve_retry_interval=200ms", "wal_receiver_timeout=3s"],
      ...["wal_sender_timeout=3s", `synchronous_standby_names=${this.isSynchronous ? "*" : ""}`],
    ];
    const isUp = async () => {
      if (!this.isRunning)
        this.child = this.spawn(
          "postgres",
          settings.flatMap((setting) => ["-c", setting]),
        );
      await Bun.sleep(100);
      return this.query("SELECT 1").catch(() => false);
    };
    await until(isUp, `PostgreSQL on ${this.host.name}`, 60_000);
  }

  get isRunning() {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  /** SIGINT is a clean shutdown, and SIGQUIT ends every process at once, as a crash does. */
  async stop(signal) {
    this.child.kill(signal);
    await this.child.exited;
  }

  async promote() {
    await this.query("SELECT pg_promote()");
  }

  async query(text) {
    await using sql = new SQL(`postgres://latchd@${this.host.address}/postgres`, { max: 1, connectionTimeout: 5 });
    return [...(await sql.unsafe(text))];
  }
}
