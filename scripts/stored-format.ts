// Describes the stored format: every table's scope and the shape of its values, read from the records.ts files.
// `npm run generate` records a format until it is released. A test compares the source with that record.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatVersion, registeredTables } from "../src/store/registry.ts";

const root = join(import.meta.dir, "..");

/** Raise it with each release that has a new format. */
export const releasedFormatVersion = 2;

export const recordFiles = [...new Bun.Glob("src/**/records.ts").scanSync(root)].map((path) => join(root, path));

export function formatFile(version: number): string {
  return join(root, "tests", "fixtures", `format-${version}.json`);
}

const withoutComments = (source: string): string => source.replace(/\/\*[\s\S]*?\*\/|^\s*\/\/.*/gm, "");

/** A top-level interface or type alias, with at most one type parameter. It ends where the next statement starts. */
const declaration = /^(?:export )?(?:interface|type) (\w+)(?:<(\w+)>)? =?(?!extends)([\s\S]*?);?\n+(?=\w|(?![\s\S]))/gm;
/** A string literal, which is left alone, or the name of a type with an optional simple argument. */
const reference = /"[^"]*"|\b([A-Z]\w*)(?:<(\w+)>)?/g;

type TypeDeclarations = Map<string | undefined, { parameter: string | undefined; body: string }>;

/** Replaces the names in a type with their declarations, so that renaming a type does not change the text. */
function expand(type: string, declared: TypeDeclarations): string {
  return type.replace(reference, (text, name: string | undefined, argument = "") => {
    if (!name || name === "Record" || name === "Readonly") return text;
    const found = declared.get(name);
    if (!found) throw new Error(`a stored shape uses ${name}; declare it in a records.ts, without "extends"`);
    const { parameter, body } = found;
    return expand(parameter ? body.replace(new RegExp(`\\b${parameter}\\b`, "g"), argument) : body, declared);
  });
}

/** Drops what only the compiler or the formatter cares about. */
function normalise(type: string): string {
  return type
    .replace(/\breadonly |\| undefined/g, "")
    .replace(/\s+/g, " ")
    .replace(/ ;/g, ";")
    .replace(/; \}/g, " }")
    .replaceAll(": | ", ": ")
    .replaceAll('"', "'")
    .trim();
}

export async function describeFormat(): Promise<object> {
  const source = recordFiles.map((path) => withoutComments(readFileSync(path, "utf8"))).join("\n");
  const declared: TypeDeclarations = new Map();
  for (const [, name, parameter, body = ""] of source.matchAll(declaration)) declared.set(name, { parameter, body });
  const types = new Map(
    source.matchAll(/defineTable<([^(]+)>\(\{\s*name: "(\w+)"/g).map(([, type, name]) => [name, type]),
  );

  const exported = (await Promise.all(recordFiles.map((path) => import(path)))).flatMap(Object.values);
  const tables = registeredTables()
    .sort((left, right) => left.name.localeCompare(right.name, "en"))
    .map(({ name, scope }) => {
      const type = types.get(name);
      if (!type) throw new Error(`declare ${name} in a records.ts, as defineTable<Shape>({ name: "${name}", ... })`);
      return [name, { scope, value: normalise(expand(type, declared)) }];
    });
  const metaKeys = exported.flatMap((value) => (value?.table === "meta" ? value.key : []));
  return { tables: Object.fromEntries(tables), metaKeys: metaKeys.sort() };
}

/** Records the current format, unless it is released: then only a higher `formatVersion` may differ from its record. */
export async function recordFormat(): Promise<void> {
  if (formatVersion <= releasedFormatVersion) return;
  writeFileSync(formatFile(formatVersion), `${JSON.stringify(await describeFormat(), null, 2)}\n`);
}
