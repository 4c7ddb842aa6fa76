import { existsSync, statSync } from "node:fs";
import { isatty } from "node:tty";
import type { Command } from "commander";
import { SetupError } from "../../lib/errors.ts";
import { type BackupSummary, verifyBackup } from "../../store/backup/restore-backup.ts";
import { formatVersion } from "../../store/registry.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { CommandFailure } from "../output/exit.ts";
import { note, printJson, stdout, write } from "../output/output.ts";
import { formatBytes, withProgress } from "../output/progress.ts";
import { writeWhole } from "../payloads/sink.ts";

const signature = "latchd backup ";

async function checkReplaceable(path: string): Promise<void> {
  if (!existsSync(path) || !statSync(path).isFile()) return;
  const start = await Bun.file(path).slice(0, signature.length).text();
  if (start !== "" && start !== signature)
    throw new CommandFailure(`${path} exists and is not a latchd backup; choose another name, or remove it`);
}

async function backup(file: string, flags: ServerFlags): Promise<void> {
  if (file === "-" && (isatty(stdout) || flags.json))
    throw new SetupError("a backup on standard output needs a pipe or a file there, and no --json");
  if (file !== "-") await checkReplaceable(file);
  const client = await connect(flags, { owner: true });
  let bytes = 0;
  const copy = async (append: (chunk: Uint8Array) => void): Promise<BackupSummary> => {
    async function* copied(): AsyncIterable<Uint8Array> {
      for await (const chunk of withProgress(
        "backing up",
        await client.download(`/v1/backup?reader_format=${formatVersion}`),
      )) {
        append(chunk);
        bytes += chunk.length;
        yield chunk;
      }
    }
    // The checksums of a newer server's backup can be verified without knowing its rows.
    return verifyBackup(copied(), Number.POSITIVE_INFINITY).catch((error) => {
      throw error instanceof SetupError
        ? new CommandFailure(`what the server sent cannot be used: ${error.message}`)
        : error;
    });
  };
  const { takenAtMs, rows, blobs } = await (file === "-"
    ? copy((chunk) => write(stdout, chunk))
    : writeWhole(file, 0o600, copy));
  if (flags.json) printJson({ file, bytes, rows, blobs, taken_at: new Date(takenAtMs).toISOString() });
  else note(`backed up ${rows} rows and ${blobs} blobs (${formatBytes(bytes)}), and verified them`);
}

export function defineBackup(command: Command): void {
  command
    .description(
      "As the owner, write a consistent backup of a running server, attachments included. " +
        "The file appears only once it is whole and verified. Keep secret.key apart: no backup holds it.",
    )
    .argument("<file>", 'or "-" for standard output')
    .action(backup);
  addExamples(
    addServerFlags(command, ["--namespace"]),
    "latchd backup latchd.backup",
    "latchd backup - | gzip > latchd.backup.gz",
  );
}
