import type { Command } from "commander";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags } from "../flags.ts";
import { addLeaseFlag, type KeyFlags, leaseOn } from "../locks/key-lease.ts";
import { deliver, payloadChunks } from "../payloads/sink.ts";

async function get(key: string, flags: KeyFlags & { output?: string }): Promise<void> {
  const client = await connect(flags);
  const lease_id = await leaseOn(client, key, flags);
  const result = await client.call("get", { key, lease_id, public: lease_id === undefined });
  if (!result.found) throw new LatchdError("not_found", `${quoted(key)} has no document; store one with latchd put`);
  const { namespace, etag, version } = result;
  const document = await payloadChunks(client, result);
  // The document is spliced in as text, since parsing it could change how its numbers are written.
  async function* framed(): AsyncIterable<Uint8Array> {
    if (flags.json) yield Buffer.from(`${JSON.stringify({ namespace, key, etag, version }).slice(0, -1)},"document":`);
    yield* document;
    yield Buffer.from(flags.json ? "}\n" : "\n");
  }
  await deliver(framed(), flags.output, result.payload_bytes);
}

export function defineGet(command: Command): void {
  command
    .description("Print a key's document, or exit 1 if it has none. With --json it comes with its ETag and version.")
    .argument("<key>")
    .option("-o, --output <file>", "write it to this file");
  addLeaseFlag(command, "read what is staged").action(get);
  addExamples(addServerFlags(command), "latchd get release", "latchd get release --json");
}
