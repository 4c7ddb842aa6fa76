import { basename } from "node:path";
import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { addAction, addExamples, addServerFlags } from "../flags.ts";
import { addChangeFlags, addLeaseFlag, changeKey, type KeyFlags, leaseOn, untilReleased } from "../locks/key-lease.ts";
import { CommandFailure } from "../output/exit.ts";
import { note, print, printJson, printTable, report } from "../output/output.ts";
import { formatBytes } from "../output/progress.ts";
import { deliver } from "../payloads/sink.ts";
import { fileSource, fillStream } from "../payloads/source.ts";

const defaultWait = "1m";

async function put(
  key: string,
  file: string,
  flags: KeyFlags & { name?: string; type?: string; keep?: boolean },
): Promise<void> {
  if (file === "-" && !flags.name) throw new SetupError("standard input has no name; give one with --name");
  const source = fileSource(file);
  const name = flags.name ?? basename(file);
  // Bun would add a charset that it has not checked.
  const content_type = flags.type ?? Bun.file(name).type.split(";")[0];
  const client = await connect(flags, { start: true });
  const { attachment, noop, committed } = await changeKey(client, key, flags, {
    async staged(lease_id) {
      const input = { key, lease_id, name, content_type, mode: flags.keep ? "create" : "upsert" } as const;
      const stream = await client.call("attachments_write_stream_begin", input);
      return client.call("attachments_write_stream_commit", await fillStream(client, stream, source));
    },
  });
  const done = `attached ${quoted(name)} (${formatBytes(attachment.size)}) to ${quoted(key)}${untilReleased({ committed })}`;
  report(flags, { key, attachment, noop, committed }, () =>
    print(noop ? `kept the ${quoted(name)} that was there` : done),
  );
}

async function viewOf(
  client: Client,
  key: string,
  flags: KeyFlags,
): Promise<{ key: string; lease_id?: string; public: boolean }> {
  const lease_id = await leaseOn(client, key, flags);
  return { key, lease_id, public: lease_id === undefined };
}

async function* verified(chunks: AsyncIterable<Uint8Array>, sha256: string | undefined): AsyncIterable<Uint8Array> {
  const hasher = new Bun.CryptoHasher("sha256");
  for await (const chunk of chunks) {
    hasher.update(chunk);
    yield chunk;
  }
  if (hasher.digest("hex") !== sha256) throw new CommandFailure("what arrived does not match its checksum; try again");
}

async function get(key: string, name: string, flags: KeyFlags & { output?: string }): Promise<void> {
  if (flags.json && (flags.output ?? "-") === "-")
    throw new SetupError("--json needs --output, to have somewhere for the content");
  const client = await connect(flags);
  const { attachment, download_url = "" } = await client.call("attachments_stream", {
    ...(await viewOf(client, key, flags)),
    name,
  });
  await deliver(
    verified(await client.download(download_url), attachment.plaintext_sha256),
    flags.output,
    attachment.size,
  );
  if (flags.json) printJson({ key, attachment });
}

async function list(key: string, flags: KeyFlags): Promise<void> {
  const client = await connect(flags);
  const result = await client.call("attachments_list", await viewOf(client, key, flags));
  const rows = result.attachments.map(({ name, size, content_type, plaintext_sha256 }) => [
    name,
    formatBytes(size),
    content_type,
    plaintext_sha256?.slice(0, 16),
  ]);
  report(flags, result, () =>
    rows.length > 0 ? printTable(["NAME", "SIZE", "TYPE", "SHA-256"], rows) : note(`${quoted(key)} has no attachments`),
  );
}

async function remove(key: string, name: string, flags: KeyFlags): Promise<void> {
  const client = await connect(flags, { start: true });
  const result = await changeKey(client, key, flags, {
    staged: (lease_id) => client.call("attachments_delete", { key, lease_id, name }),
  });
  if (!result.deleted)
    throw new LatchdError("attachment_not_found", `${quoted(key)} has no attachment ${quoted(name)}`);
  report(flags, result, () => print(`deleted ${quoted(name)} from ${quoted(key)}${untilReleased(result)}`));
}

export function defineAttach(attach: Command): void {
  const putting = attach
    .command("put <key> <file>", { isDefault: true })
    .description('Attach a file, or "-" for standard input; the word "put" may be left out')
    .option("--name <name>", "its name there (default: the file's)")
    .option("--type <type>", "its content type (default: by the name)")
    .option("--keep", "keep an attachment of that name, instead of replacing it");
  addExamples(addChangeFlags(putting, defaultWait), "latchd attach release dist/app.tar.gz").action(put);
  const getting = addAction(
    attach,
    "get <key> <name>",
    "Print an attachment",
    "latchd attach get release app.tar.gz -o app.tar.gz",
  );
  addLeaseFlag(getting.option("-o, --output <file>", "write it to this file"), "read what is staged").action(get);
  const listing = addAction(attach, "list <key>", "List a key's attachments", "latchd attach list release");
  addLeaseFlag(listing, "read what is staged").action(list);
  const deleting = addAction(
    attach,
    "delete <key> <name>",
    "Delete an attachment",
    "latchd attach delete release app.tar.gz",
  );
  addChangeFlags(deleting, defaultWait).action(remove);
  for (const action of attach.commands) addServerFlags(action);
  addExamples(attach, "latchd attach release dist/app.tar.gz", "latchd attach get release app.tar.gz | tar xz");
}
