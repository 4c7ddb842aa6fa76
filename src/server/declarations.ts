// What `latchd.toml` declares. Each declaration is a call of an operation, so the file and the API write the same records.
import type { Principal } from "../access/principal.ts";
import type { Declaration, DeclaredKind } from "../config/settings.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { isRecord } from "../lib/json.ts";
import type { Log } from "../lib/log.ts";
import { suggest } from "../lib/suggest.ts";
import { quoted } from "../lib/text.ts";
import { readArguments } from "../operations/arguments.ts";
import type { Dispatcher } from "../operations/dispatcher.ts";
import type { Operation } from "../operations/operation.ts";
import { poolSet } from "../operations/pools/index.ts";
import { queueConfigure } from "../operations/queues/policy.ts";
import { queueSchedule } from "../operations/queues/schedules.ts";
import { closedMembers, type Schema } from "../operations/schema.ts";
import { checkKey, cleanNamespace, cleanQueue } from "../protocol/names.ts";

interface DeclaringCall {
  readonly operation: Operation;
  /** The inputs that the file does not give as keys: the name, and whatever makes the call replace the whole record. */
  implied(name: string): Record<string, unknown>;
}

const calls: Record<DeclaredKind, DeclaringCall> = {
  pools: { operation: poolSet, implied: (name) => ({ pool: checkKey(name) }) },
  schedules: { operation: queueSchedule, implied: (name) => ({ name }) },
  queues: { operation: queueConfigure, implied: (name) => ({ queue: cleanQueue(name), reset: true }) },
};

/** Renames keys to the operation's inputs, which have `_` where the file may have `-`. `path` leads to `table`. */
function membersOf(
  declaration: Declaration,
  schema: Schema,
  table: Readonly<Record<string, unknown>>,
  path: string[],
  reserved: string[] = [],
): Record<string, unknown> {
  const known = Object.keys(schema.properties ?? {}).filter((name) => !reserved.includes(name));
  const members: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(table)) {
    const name = key.replaceAll("-", "_");
    const refuse = (problem: string): SetupError => new SetupError(`${declaration.placeOf(...path, key)}: ${problem}`);
    if (name in members && known.includes(name)) throw refuse(`${key} is given twice; keep one`);
    if (!known.includes(name)) {
      const closest = suggest(name, known);
      const remedy = closest
        ? `did you mean ${closest}?`
        : `it takes ${known.join(", ")}, and settings stand above every [heading]`;
      throw refuse(
        `unknown key ${quoted(key)} in [${declaration.kind}.${declaration.name}]; ${remedy.replaceAll("_", "-")}`,
      );
    }
    const field = schema.properties?.[name] as Schema;
    members[name] =
      closedMembers(field) && isRecord(value) ? membersOf(declaration, field, value, [...path, key]) : value;
  }
  return members;
}

async function inputOf(declaration: Declaration): Promise<Record<string, unknown>> {
  const { operation, implied } = calls[declaration.kind];
  const { Compile } = await import("typebox/compile");
  try {
    const fixed = implied(declaration.name);
    const members = membersOf(declaration, operation.input as Schema, declaration.members, [], Object.keys(fixed));
    const input = readArguments(operation.input, Compile(operation.input), { ...members, ...fixed });
    if (typeof input.namespace === "string") cleanNamespace(input.namespace);
    operation.check?.(input);
    return input;
  } catch (error) {
    if (error instanceof SetupError) throw error;
    // An operation's error begins with the input that it is about.
    const problem = messageOf(error);
    const key = Object.keys(declaration.members).find(
      (name) => name.replaceAll("-", "_") === /^\w+/.exec(problem)?.[0],
    );
    throw new SetupError(`${key ? declaration.placeOf(key) : declaration.placeOf()}: ${problem}`);
  }
}

/** Throws for the first declaration that its operation refuses whatever is stored. */
export async function checkDeclarations(declarations: readonly Declaration[]): Promise<void> {
  for (const declaration of declarations) await inputOf(declaration);
}

/** A refusal, such as a full disk's, is logged: it must not keep the server from serving the locks that are held. */
export async function applyDeclarations(
  declarations: readonly Declaration[],
  { dispatcher, principal, log }: { dispatcher: Dispatcher; principal: Principal; log: Log },
): Promise<void> {
  const apply = async (declaration: Declaration): Promise<void> => {
    try {
      await dispatcher.run(calls[declaration.kind].operation.name, await inputOf(declaration), {
        principal,
        transferBase: "",
      });
    } catch (error) {
      log.error("a declaration was not applied", { at: declaration.placeOf(), cause: messageOf(error) });
    }
  };
  await Promise.all(declarations.map(apply));
}
