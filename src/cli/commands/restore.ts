import { type Command, InvalidArgumentError } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { verifyBackup } from "../../store/backup/restore-backup.ts";
import { restoreInto } from "../../store/backup/restore-into.ts";
import { dataDirectoryOf } from "../connect/find-server.ts";
import { addExamples } from "../flags.ts";
import { CommandFailure } from "../output/exit.ts";
import { note, print, report } from "../output/output.ts";
import { withProgress } from "../output/progress.ts";
import { fileSource } from "../payloads/source.ts";

interface RestoreFlags {
  dataDir?: string;
  store?: string;
  aboveFence?: number;
  check?: boolean;
  json?: boolean;
}

/** Leaves room for decades of fences below 2^53. */
const highestFence = 8e15;

function readFence(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= highestFence) return Number(text);
  throw new InvalidArgumentError(`Give a fencing_token, a whole number up to ${highestFence}.`);
}

function targetOf(flags: RestoreFlags): { url: string } | { directory: string } {
  if (flags.store?.trim() === "") throw new SetupError("--store is blank; give a postgres:// URL, or leave it out");
  const url = flags.store ?? (flags.dataDir === undefined ? process.env.LATCHD_STORE : undefined);
  return url ? { url } : { directory: dataDirectoryOf(flags) };
}

async function restore(file: string, flags: RestoreFlags): Promise<void> {
  const target = targetOf(flags);
  const source = fileSource(file);
  const chunks = withProgress(flags.check ? "checking" : "restoring", source.chunks, source.totalBytes);
  const { takenAtMs, rows, blobs } = await (flags.check
    ? verifyBackup(chunks)
    : restoreInto(target, chunks, flags)
  ).catch((error) => {
    throw error instanceof SetupError ? new CommandFailure(error.message) : error;
  });
  const takenAt = new Date(takenAtMs).toISOString();
  report(flags, { restored: !flags.check, rows, blobs, taken_at: takenAt }, () => {
    const where = "url" in target ? "the database" : target.directory;
    const contents = `${rows} rows and ${blobs} blobs as of ${takenAt}`;
    print(flags.check ? `${source.name} is whole: ${contents}` : `restored ${contents} into ${where}`);
    if (!flags.check) note("to keep OAuth clients working, start it with the old secret.key or LATCHD_SECRET_KEY");
  });
}

export function defineRestore(command: Command): void {
  command
    .description(
      "Fill a new data directory or database from a backup. One that holds data, or is being served, is refused.",
    )
    .argument("<file>", 'or "-" for standard input')
    .option("--data-dir <dir>", "restore into this directory; by default ~/.latchd (LATCHD_DATA_DIR)")
    .option("--store <url>", "restore into this PostgreSQL database instead (LATCHD_STORE)")
    .option("--above-fence <number>", "make every new fence higher than this one", readFence)
    .option("--check", "only verify the backup")
    .option("--json", "print JSON")
    .action(restore);
  addExamples(
    command,
    "latchd restore latchd.backup --data-dir /var/lib/latchd",
    "latchd restore latchd.backup --store postgres://latchd@db/latchd",
    "gunzip < latchd.backup.gz | latchd restore - --check",
  );
}
