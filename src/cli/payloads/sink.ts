import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { isatty } from "node:tty";
import type { Client } from "../../client/client.ts";
import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import { syncDirectory } from "../../lib/files.ts";
import { statusOfSignal } from "../child/child.ts";
import { CommandFailure } from "../output/exit.ts";
import { safeLines, stdout, write } from "../output/output.ts";
import { withProgress } from "../output/progress.ts";
import { once } from "./source.ts";

/** A payload as operations give it. */
interface Payload {
  readonly payload_text?: string | undefined;
  readonly payload_base64?: string | undefined;
  readonly download_url?: string | undefined;
}

export async function payloadChunks(
  client: Client,
  { download_url, payload_base64, payload_text = "" }: Payload,
): Promise<AsyncIterable<Uint8Array>> {
  if (download_url) return client.download(download_url);
  return once(payload_base64 ? Buffer.from(payload_base64, "base64") : Buffer.from(payload_text));
}

/** Prints a payload: unchanged to a pipe or a file, and escaped, with a final newline, on a terminal. */
export async function printChunks(chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const decoder = isatty(stdout) ? new TextDecoder() : undefined;
  let last = "\n";
  for await (const chunk of chunks) {
    const text = decoder && safeLines(decoder.decode(chunk, { stream: true }));
    write(stdout, text ?? chunk);
    last = text?.at(-1) ?? last;
  }
  if (last !== "\n") write(stdout, "\n");
}

/**
 * Writes a file atomically: `fill` writes a temporary file, which is synced and renamed. A device or a pipe is written
 * directly.
 */
export async function writeWhole<Result>(
  path: string,
  mode: number,
  fill: (append: (chunk: Uint8Array) => void) => Promise<Result>,
): Promise<Result> {
  const existing = existsSync(path) ? statSync(path) : undefined;
  const isSpecial = existing !== undefined && !existing.isFile();
  const target = existing?.isFile() ? realpathSync(path) : path;
  const draft = isSpecial ? undefined : `${target}.${process.pid}.partial`;
  const discard = (): void => void (draft && rmSync(draft, { force: true }));
  const leave = (signal: NodeJS.Signals): void => {
    discard();
    process.exit(statusOfSignal(signal));
  };
  const signals = ["SIGINT", "SIGTERM"] as const;
  for (const signal of signals) process.on(signal, leave);
  try {
    const descriptor = openSync(draft ?? path, draft ? "wx" : "w", mode & (existing?.mode ?? mode));
    const result = await fill((chunk) => writeFileSync(descriptor, chunk));
    if (draft) fsyncSync(descriptor);
    closeSync(descriptor);
    if (draft) renameSync(draft, target);
    if (draft) syncDirectory(dirname(target));
    return result;
  } catch (error) {
    discard();
    if (!/^E[A-Z]+$/.test(systemCodeOf(error) ?? "")) throw error;
    throw new CommandFailure(`cannot write ${path} (${messageOf(error).split(",")[0]})`);
  } finally {
    for (const signal of signals) process.off(signal, leave);
  }
}

/** Writes to the file that `--output` names, or else to standard output. */
export async function deliver(
  chunks: AsyncIterable<Uint8Array>,
  path: string | undefined,
  totalBytes?: number,
): Promise<void> {
  const toOutput = path === undefined || path === "-";
  const shown = toOutput && isatty(stdout) ? chunks : withProgress("receiving", chunks, totalBytes);
  if (toOutput) return printChunks(shown);
  await writeWhole(path, 0o666, async (append) => {
    for await (const chunk of shown) append(chunk);
  });
}
