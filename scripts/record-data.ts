// Records data that uses every feature, each with its backup: a data directory as tests/fixtures/format-N.tar.gz, and a
// dump of PostgreSQL as format-N-postgres.tar.gz. Run it last before the release of a format.
// A released format's fixtures are never replaced: their worth is that a release wrote them. To add one that is missing,
// name the format, and that release's binary in LATCHD_TEST_BINARY.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { restoreBackup } from "../src/store/backup/restore-backup.ts";
import { formatVersion } from "../src/store/registry.ts";
import { commandLine } from "../tests/support/cli.ts";
import { MemoryStore } from "../tests/support/memory-store.ts";
import { startPostgres } from "../tests/support/postgres.ts";
import { findPostgres } from "../tests/support/programs.ts";
import { cleanUp, root, startLatchd, temporaryDirectory } from "../tests/support/server.ts";
import { fillEventLog, workOfFormat1, workOfFormat2 } from "./recorded-work.ts";
import { formatFile, releasedFormatVersion } from "./stored-format.ts";

const format = Number(process.argv[2] ?? formatVersion);
if (!existsSync(formatFile(format))) throw new Error(`there is no format ${process.argv[2]}`);

async function requireEveryTable(backup: Buffer): Promise<void> {
  if (!backup.toString("latin1", 0, 32).startsWith(`latchd backup ${format}\n`))
    throw new Error(`this latchd does not write format ${format}; name one that does in LATCHD_TEST_BINARY`);
  const store = new MemoryStore();
  await restoreBackup([backup], store);
  const empty = new Set(Object.keys(JSON.parse(readFileSync(formatFile(format), "utf8")).tables));
  await using snapshot = await store.snapshot();
  for await (const { table } of snapshot.rows()) empty.delete(table);
  if (empty.size === 0) return;
  console.error(
    `No row was recorded in ${[...empty].join(", ")}. Add work for each to scripts/recorded-work.ts, and its check to tests/project/recordings.ts.`,
  );
  process.exitCode = 1;
}

async function record(target: string, postgresUrl?: string): Promise<void> {
  const dataDir = temporaryDirectory();
  const secrets = { LATCHD_OWNER_TOKEN: randomBytes(32).toHex(), LATCHD_SECRET_KEY: randomBytes(32).toHex() };
  const env = postgresUrl ? { ...secrets, LATCHD_STORE: postgresUrl } : {};
  const args = [
    "--durable-locks",
    "--mcp-listen",
    "127.0.0.1:auto",
    ...(format >= 2 ? ["--event-max-bytes", "1"] : []),
  ];
  let server = await startLatchd({ dataDir, env, args });
  if (postgresUrl) {
    await Bun.write(join(dataDir, "owner.token"), secrets.LATCHD_OWNER_TOKEN);
    await Bun.write(join(dataDir, "secret.key"), secrets.LATCHD_SECRET_KEY);
  }
  const owner = { token: readFileSync(join(dataDir, "owner.token"), "utf8").trim() };
  if (format >= 2) {
    await fillEventLog({ server, owner });
    // A server that stops with a long lease stores its uptime.
    await server.call("lock_acquire", { key: "long", ttl_seconds: 86_400 }, owner);
    await server.stop();
    server = await startLatchd({ dataDir, env, args });
  }
  const known = {
    ownerToken: owner.token,
    ...(await workOfFormat1({ server, owner })),
    ...(format >= 2 && (await workOfFormat2({ server, owner }))),
    recordedAtMs: Date.now(),
  };
  const backup = join(dataDir, "latchd.backup");
  await commandLine(server).text(["backup", backup]);
  const { fencing_token: lastFence } = await server.call("lock_acquire", { key: "last", ttl_seconds: 1 }, owner);
  // Killed, so that the database's log is part of what must open.
  await server.stop("SIGKILL");
  await requireEveryTable(readFileSync(backup));

  const files: Record<string, Uint8Array | string> = { "known.json": JSON.stringify({ ...known, lastFence }, null, 2) };
  for (const name of new Bun.Glob("**").scanSync(dataDir))
    if (name !== "server.json") files[name] = readFileSync(join(dataDir, name));
  if (postgresUrl) {
    const dump = await $`${join(findPostgres(), "pg_dump")} --inserts --no-owner ${postgresUrl}`.text();
    // Without psql's own commands, so that any client can load it.
    files["postgres.sql"] = dump.replace(/^\\(un)?restrict .*\n/gm, "");
  }
  await Bun.write(target, await new Bun.Archive(files, { compress: "gzip" }).bytes());
  console.log(`Recorded ${target}`);
}

const postgres = await startPostgres();
try {
  for (const [suffix, url] of [[""], ["-postgres", postgres.url]]) {
    const target = join(root, "tests", "fixtures", `format-${format}${suffix}.tar.gz`);
    if (format <= releasedFormatVersion && existsSync(target)) console.log(`Kept ${target}, whose format is released`);
    else await record(target, url);
  }
} finally {
  await cleanUp();
  await postgres.stop();
}
