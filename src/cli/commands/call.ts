import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import { SetupError } from "../../lib/errors.ts";
import { suggest } from "../../lib/suggest.ts";
import { quoted } from "../../lib/text.ts";
import { parseCall } from "../../operations/unquoted-texts.ts";
import { decodeBodyText } from "../../protocol/body-text.ts";
import { clientLimits } from "../../protocol/client-limits.ts";
import { isError } from "../../protocol/errors.ts";
import { operationFacts } from "../../protocol/operation-facts.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { printJson, report, stdout, write } from "../output/output.ts";
import { parseObject } from "../payloads/json-object.ts";
import { fileSource, readIfSmall } from "../payloads/source.ts";

async function readObject(path: string): Promise<object> {
  const source = fileSource(path);
  const bytes = await readIfSmall(source, clientLimits.commandFileBytes);
  if (!Buffer.isBuffer(bytes))
    throw new SetupError(`${source.name} is larger than ${clientLimits.commandFileBytes} bytes`);
  return parseObject(decodeBodyText(bytes), source.name, parseCall);
}

/** Reads one argument. Values stay text, which the server converts to each member's type. */
async function parseArgument(arg: string): Promise<object> {
  if (arg === "-") return readObject(arg);
  const [, name, value] = /^(\w+)=(.*)$/s.exec(arg) ?? [];
  if (name) return { [name]: value };
  if (arg.trimStart().startsWith("{")) return parseObject(arg, "the argument", parseCall);
  throw new SetupError(`${quoted(arg)} is neither name=value nor a JSON object`);
}

/** Releases a lease or a message whose id could not be printed, since nobody else knows the id. */
async function undoAcquire(client: Client, name: string, result: Record<string, unknown>): Promise<void> {
  const undo = operationFacts[name]?.undo;
  if (!undo || (undo.onlyIf && !result[undo.onlyIf])) return;
  await client.callByName(undo.operation, Object.fromEntries(undo.fields.map((field) => [field, result[field]])));
}

async function call(given: string | undefined, args: string[], flags: ServerFlags & { file?: string }): Promise<void> {
  const names = Object.keys(operationFacts);
  if (given === undefined) return report(flags, { operations: names }, () => write(stdout, `${names.join("\n")}\n`));
  const name = given.replace(/^lockd[._]/, "").replace(/[.-]/g, "_");
  const isKnown = names.includes(name);
  const { readsOnly, renews, stopsServer, requestIdField } = operationFacts[name] ?? {};
  const input = flags.file === undefined ? {} : await readObject(flags.file);
  for (const arg of args) Object.assign(input, await parseArgument(arg));
  try {
    const client = await connect(flags, {
      start: isKnown && !readsOnly && !renews && !stopsServer,
    });
    const result = await client.callByName(name, input);
    try {
      printJson(result);
    } catch (error) {
      // With a request_id, an earlier call may hold the same lease, and a later one can still learn it.
      if (!(requestIdField && requestIdField in input)) await undoAcquire(client, name, result).catch(() => {});
      throw error;
    }
  } catch (error) {
    // An unknown name is sent anyway, since a newer server may have that operation.
    if (isKnown || !(isError(error, "not_found") || isError(error, "unavailable"))) throw error;
    const closest = suggest(name, names);
    throw new SetupError(
      `there is no operation ${quoted(given)}; ${closest ? `did you mean ${closest}?` : "latchd call lists them"}`,
    );
  }
}

export function defineCall(command: Command): void {
  command
    .description("Run any operation and print its result as JSON. With no operation, list them.")
    .argument("[operation]")
    .argument("[argument...]", 'name=value, a JSON object, or "-" for one on standard input')
    .option("-f, --file <file>", "read the arguments from this JSON file")
    .action(call);
  addExamples(
    addServerFlags(command),
    "latchd call lock_history key=deploy",
    `latchd call queue_stats '{"queue":"thumbnails"}'`,
    "latchd call help topic=state_mutate",
  );
}
