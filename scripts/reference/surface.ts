import type { Command } from "commander";
import { buildProgram } from "../../src/cli/program.ts";
import * as client from "../../src/client/index.ts";
import { Lease } from "../../src/client/lease.ts";
import { Message } from "../../src/client/message.ts";
import { ClientSession } from "../../src/client/session.ts";
import { flags, variableOf } from "../../src/config/flags.ts";
import type { Schema } from "../../src/operations/schema.ts";
import { operations } from "../../src/operations/table.ts";
import { errorCodes } from "../../src/protocol/errors.ts";
import { listTools } from "../../src/transports/mcp/tool-sets.ts";

export const surfacePath = "tests/project/surface.txt";

/** An output that was always there must stay so, and an input that could be left out must stay so. */
function* membersOf(schema: Schema, place: string, promise: "always" | "optional"): Generator<string> {
  for (const [name, member] of Object.entries((schema.items ?? schema).properties ?? {})) {
    const path = `${place}.${name}`;
    yield `${path} is ${member.type ?? "any"}${member.items ? ` of ${member.items.type}` : ""}`;
    const isRequired = (schema.items ?? schema).required?.includes(name) ?? false;
    if (isRequired === (promise === "always")) yield `${path} is ${promise === "always" ? "always sent" : "optional"}`;
    for (const word of member.enum ?? []) yield `${path} may be ${word}`;
    yield* membersOf(member, path, promise);
  }
}

function* commandsOf(command: Command, path: string): Generator<string> {
  yield `command ${path}`;
  for (const { short, long } of command.options)
    for (const flag of [short, long]) if (flag) yield `command ${path} ${flag}`;
  for (const below of command.commands) yield* commandsOf(below, `${path} ${below.name()}`);
}

function* methodsOf(type: { name: string; prototype: object }): Generator<string> {
  for (let at = type.prototype; at !== Object.prototype; at = Object.getPrototypeOf(at))
    for (const name of Object.getOwnPropertyNames(at))
      if (!privateMethods.has(name)) yield `client ${type.name}.${name}`;
}

const clientFiles = await Promise.all(
  ["client", "renewing-lease", "lease", "message", "session"].map((name) =>
    Bun.file(`${import.meta.dir}/../../src/client/${name}.ts`).text(),
  ),
);
const privateMethods = new Set([
  "constructor",
  ...Array.from(clientFiles.join().matchAll(/(?:private|protected) (?:async )?(\w+)[(<]/g), ([, name]) => name),
]);

/** All that programs can depend on, a fact a line. `openapi` is the document, which has the routes. */
export async function publicSurface(openapi: { paths: Record<string, object> }): Promise<string[]> {
  const facts = [
    ...Object.entries(openapi.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `route ${method.toUpperCase()} ${path}`),
    ),
    ...operations.flatMap(({ name, input, output }) => [
      ...membersOf(input as Schema, `operation ${name} input`, "optional"),
      ...membersOf(output as Schema, `operation ${name} output`, "always"),
    ]),
    ...(["core", "all", "lockd"] as const).flatMap((set) => listTools(set).map(({ name }) => `tool ${set} ${name}`)),
    ...errorCodes.map((code) => `error ${code}`),
    ...Object.values(flags).flatMap((flag) => [
      ...[flag.name, ...(flag.aliases ?? [])].map((name) => `flag --${name}`),
      ...[variableOf(flag), ...(flag.inherited ?? [])].map((name) => `variable ${name}`),
    ]),
    ...commandsOf(await buildProgram(), "latchd"),
    ...Object.keys(client).map((name) => `client ${name}`),
    ...[client.Client, Lease, Message, ClientSession].flatMap((type) => [...methodsOf(type)]),
  ];
  return [...new Set(facts)].sort();
}

/** The inputs that a program written against `recorded` does not know it must give. */
export function newDemands(recorded: ReadonlySet<string>): string[] {
  return operations
    .filter(({ name }) => recorded.has(`route POST /v1/ops/${name}`))
    .flatMap(({ name, input }) => (input.required ?? []).map((member: string) => `operation ${name} input.${member}`))
    .filter((place) => !recorded.values().some((fact) => fact.startsWith(`${place} is `)));
}
