// `latchd/client` as JavaScript and declarations. They are committed, since an install from git can run no build.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { $ } from "bun";
import { renderClientTypes } from "./client-types.ts";

const root = join(import.meta.dir, "..");
const folder = "scripts/npm/generated";
const entry = "src/client/index.ts";
const heading = "// Generated from src/ by npm run generate.\n";

/** The declaration files that the entry point's declarations import, directly or not. */
async function declarations(operationTypes: string): Promise<Record<string, string>> {
  using cleanUp = new DisposableStack();
  const out = cleanUp.adopt(mkdtempSync(join(tmpdir(), "latchd-types-")), (path) => rmSync(path, { recursive: true }));
  const flags =
    "--ignoreConfig --noCheck --declaration --emitDeclarationOnly --strict --target esnext --module preserve";
  await $`${join(root, "node_modules/.bin/tsc")} ${flags.split(" ")} --rootDir src --outDir ${out} ${entry}`.cwd(root);
  const files: Record<string, string> = {};
  const wanted = new Set(["client/index"]);
  for (const name of wanted) {
    const text = readFileSync(join(out, `${name}.d.ts`), "utf8").replace(/"(\.[\w./-]+)\.ts"/g, (_all, path) => {
      // This file is long and imports nothing, so its source serves as its declarations.
      if (path === "./operations") return `"${operationTypes}"`;
      wanted.add(join(dirname(name), path));
      return `"${path}.js"`;
    });
    files[`${name}.d.ts`] = heading + text;
  }
  return files;
}

/** The bundle and its declarations, by their paths in a package. They import the operations' types from `operationTypes`. */
export async function clientModules(
  operationTypes: string,
  { isMinified = false } = {},
): Promise<Record<string, string>> {
  // Use the new text of the operations' types, since that file is regenerated in the same run.
  const files = { [join(root, "src/client/operations.ts")]: renderClientTypes() };
  const { outputs } = await Bun.build({
    entrypoints: [join(root, entry)],
    target: "node",
    files,
    minify: { whitespace: isMinified, syntax: isMinified },
  });
  // The bundler heads each file with its path, which may be absolute or lead through a link.
  const code = (await outputs[0]?.text())
    ?.replace(/^\/\/ \S*?(node_modules\/\S+)$/gm, "// $1")
    .replace(/^\/\/ (?!node_modules)\S.*\/(src\/.*\.ts)$/gm, "// $1");
  // The parser is bundled so that the client has no dependency, and its licence must travel with it.
  const licence = readFileSync(join(root, "node_modules/eventsource-parser/LICENSE"), "utf8");
  const notice = `/*! Includes eventsource-parser.\n\n${licence}*/\n`;
  return { "client/index.js": heading + notice + code, ...(await declarations(operationTypes)) };
}

/** The text that each file of `latchd/client` should have, by its path in the project. */
export async function clientPackageFiles(): Promise<Record<string, string>> {
  const modules = await clientModules("../../../../src/client/operations.js");
  return Object.fromEntries(Object.entries(modules).map(([path, text]) => [`${folder}/${path}`, text]));
}
