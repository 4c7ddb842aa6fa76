import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { Output } from "../../client/calls.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags } from "../flags.ts";
import { addChangeFlags, addConditionFlags, changeKey, type KeyFlags, untilReleased } from "../locks/key-lease.ts";
import { ownerLabel } from "../locks/take-lock.ts";
import { print, report } from "../output/output.ts";
import { formatBytes } from "../output/progress.ts";
import { chooseSource, fileSource, fillStream, isJson, type PayloadSource, readIfInline } from "../payloads/source.ts";

interface PutFlags extends KeyFlags {
  file?: string;
  ifNotExists?: boolean;
  hidden?: boolean;
}

/** A value that begins like JSON and names no file counts as broken JSON, so that the server says where it breaks. */
function sourceOf(value: string | undefined, file: string | undefined): PayloadSource {
  const namesFile = value && !isJson(value) && (existsSync(value) || !/^\s*[{["]/.test(value));
  return namesFile && file === undefined ? fileSource(value) : chooseSource(value, file, "the JSON");
}

async function put(key: string, value: string | undefined, flags: PutFlags): Promise<void> {
  const source = sourceOf(value, flags.file);
  const client = await connect(flags, { start: true });
  const content = await readIfInline(client, source);
  const isInline = Buffer.isBuffer(content);
  // The server reads an empty payload as {}, so a failed command in a pipeline would wipe the document.
  if (isInline && content.length === 0)
    throw new SetupError(`${source.name} is empty; give one JSON value, such as {}`);
  const conditions = { key, if_etag: flags.ifEtag, if_version: flags.ifVersion, query_hidden: flags.hidden };
  const payload_base64 = isInline ? content.toString("base64") : undefined;

  const staged = async (lease_id: string): Promise<Output<"state_update">> => {
    const view = { key, lease_id, public: false, payload_mode: "none" } as const;
    if (flags.ifNotExists && (await client.call("get", view)).found)
      throw new LatchdError("already_exists", `${quoted(key)} already has a document`);
    if (isInline) return client.call("state_update", { ...conditions, lease_id, payload_base64 });
    const stream = await client.call("state_write_stream_begin", { ...conditions, lease_id });
    return client.call("state_write_stream_commit", await fillStream(client, stream, content));
  };
  const lockOptions = { if_not_exists: flags.ifNotExists, block_seconds: flags.wait, owner: ownerLabel() };
  const direct = (): Promise<Output<"state_update">> =>
    client.call("state_put", { ...conditions, ...lockOptions, payload_base64 });

  const result = await changeKey(client, key, flags, { staged, direct: isInline ? direct : undefined });
  const { new_version, new_state_etag, bytes, committed } = result;
  report(flags, { key, new_version, new_state_etag, bytes, committed }, () =>
    print(`${quoted(key)} is at version ${new_version} (${formatBytes(bytes)})${untilReleased(result)}`),
  );
}

export function definePut(command: Command): void {
  command
    .argument("<key>")
    .argument("[value]", "JSON, or the name of a file that holds it (default: standard input)")
    .option("-f, --file <file>", "read this file, even if its name looks like JSON")
    .option("--if-not-exists", "only if the key has no document")
    .option("--hidden", "leave it out of queries");
  addChangeFlags(addConditionFlags(command), "0").action(put);
  addExamples(
    addServerFlags(command),
    `latchd put release '{"version":"4.2","tags":["stable"]}'`,
    "latchd put settings settings.json --if-version 3",
    "jq . report.json | latchd put report",
  );
}
