import type { Command } from "commander";
import { limits } from "../../config/limits.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, countFlag, type ServerFlags } from "../flags.ts";
import { print, printJson } from "../output/output.ts";
import { printChunks } from "../payloads/sink.ts";

async function search(query = "", flags: ServerFlags & { limit?: number; documents?: boolean }): Promise<void> {
  const client = await connect(flags);
  const found: string[] = [];
  let cursor: string | undefined;
  // Every page but the last is full.
  for (let left = flags.limit ?? Number.POSITIVE_INFINITY; left > 0; left -= limits.queryKeys) {
    const input = { query, cursor, limit: Math.min(left, limits.queryKeys) };
    if (flags.documents) {
      const page = await client.call("query_stream", input);
      await printChunks(await client.download(page.download_url));
      cursor = page.cursor;
    } else {
      const page = await client.call("query", input);
      if (flags.json) found.push(...(page.keys ?? []));
      else for (const key of page.keys ?? []) print(key);
      cursor = page.cursor;
    }
    if (!cursor) break;
  }
  if (flags.json && !flags.documents) printJson({ keys: found });
}

export function defineQuery(command: Command): void {
  command
    .argument("[selector]", "in LQL (default: every document)")
    .option("--limit <count>", "stop after this many", countFlag("--limit"))
    .option("-d, --documents", "print the documents too, one JSON object a line")
    .action(search);
  addExamples(
    addServerFlags(command),
    "latchd query '/status=open,/priority>=3'",
    "latchd query 'in{field=/tags,any=stable}' --documents",
  );
}
