import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { root } from "../support/server.ts";

/** A file may import from its own layer and from those below it. A new folder needs a place in this list. */
const layers = [
  "main.ts",
  "cli/",
  "client/",
  "server/",
  "transports/",
  "web/",
  "operations/",
  "access/",
  "engine/engine.ts",
  "engine/search/",
  "engine/schedules/",
  "engine/queues/",
  "engine/state/",
  "engine/signals/",
  "engine/edits/",
  "engine/sessions/",
  "engine/leases/",
  // What a lease needs of the session that owns it.
  "engine/sessions/session.ts",
  "engine/sessions/inbox.ts",
  "engine/sessions/records.ts",
  "engine/pools/",
  "engine/rate-limits/",
  "engine/transactions/",
  "engine/lql/",
  "engine/json/",
  "engine/locks/",
  "engine/events/",
  "engine/features.ts",
  "engine/context.ts",
  "store/",
  "protocol/",
  "config/",
  "lib/",
];

/** The client is published by itself, so it must not pull in the server. */
const clientLayers = ["client/", "protocol/", "lib/"];

/** Linked structures, whose objects point at each other. Only their files may form an import cycle. */
const linkedStructures = [
  ["engine/locks/claim.ts", "engine/locks/pool.ts", "engine/locks/resource.ts", "engine/locks/wait-queue.ts"],
  ["engine/queues/backlog.ts", "engine/queues/message.ts", "engine/queues/queue.ts"],
];

/** The text of each source file, by its path from src/. */
const sources = Object.fromEntries(
  Array.from(new Bun.Glob("**/*.{ts,tsx}").scanSync(join(root, "src")), (file) => [
    file.replaceAll("\\", "/"),
    readFileSync(join(root, "src", file), "utf8"),
  ]),
);

const layerOf = (file) => layers.findLast((layer) => file.startsWith(layer));

/** Imports of types count too, so this reads the text rather than what a transpiler keeps. */
function importsOf(files, file) {
  return Array.from(files[file]?.matchAll(/(?:from|import|require)\s*\(?\s*"(\.[^"]*)"/g) ?? [], ([, path]) =>
    posix.join(posix.dirname(file), path),
  ).filter((target) => !target.startsWith(".."));
}

function mayImport(layer, target) {
  return layer === "client/" ? clientLayers.includes(target) : layers.indexOf(target) >= layers.indexOf(layer);
}

function forbiddenImports(files) {
  return Object.keys(files).flatMap((file) =>
    importsOf(files, file)
      .filter((target) => !mayImport(layerOf(file), layerOf(target)))
      .map((target) => `${file} imports ${target}`),
  );
}

/** The groups of files that import each other, directly or not (strongly connected components). */
function importCycles(files) {
  const imports = new Map(Object.keys(files).map((file) => [file, importsOf(files, file)]));
  const reachable = new Map();
  for (const [file, direct] of imports) {
    const found = new Set(direct);
    // A set's loop also visits what is added meanwhile.
    for (const next of found) for (const target of imports.get(next) ?? []) found.add(target);
    reachable.set(file, found);
  }
  return Array.from(reachable)
    .map(([file, found]) => [file, [...found].filter((other) => reachable.get(other)?.has(file)).sort()])
    .filter(([file, cycle]) => cycle[0] === file)
    .map(([, cycle]) => cycle)
    .sort();
}

function repeatedTypeNames(files) {
  const declaration =
    /^ *(?:(?:export|default|declare|abstract) )*(?:(?:class|interface|enum) ([A-Z]\w*)|type ([A-Z]\w*)(?:<| =))/gm;
  const declared = Object.entries(files).flatMap(([file, text]) =>
    Array.from(text.matchAll(declaration), ([, name, alias]) => ({ name: name ?? alias, file })),
  );
  return Array.from(Map.groupBy(declared, ({ name }) => name))
    .filter(([, places]) => places.length > 1)
    .map(([name, places]) => `${name}: ${places.map(({ file }) => file).join(", ")}`);
}

test("every source file is in a layer, and every layer has files", () => {
  const files = Object.keys(sources);
  expect(files.filter((file) => !layerOf(file))).toEqual([]);
  expect(new Set(files.map(layerOf))).toEqual(new Set(layers));
});

test("imports point down the layers, and the client imports only protocol/ and lib/", () => {
  expect(forbiddenImports(sources)).toEqual([]);
});

test("only linked structures form import cycles", () => {
  expect(importCycles(sources)).toEqual(linkedStructures);
});

test("no type name is declared twice", () => {
  expect(repeatedTypeNames(sources)).toEqual([]);
});

test("a forbidden import is noticed, whether of a value, of a type or made lazily", () => {
  const files = {
    "engine/leases/x.ts": `import { a } from "../../server/a.ts"; import type { B } from "../queues/b.ts";
      await import("../../cli/c.ts"); import { d } from "../locks/d.ts";`,
    "client/y.ts": `export { e } from "../config/e.ts"; import { f } from "../lib/f.ts";`,
  };
  expect(forbiddenImports(files)).toEqual([
    "engine/leases/x.ts imports server/a.ts",
    "engine/leases/x.ts imports engine/queues/b.ts",
    "engine/leases/x.ts imports cli/c.ts",
    "client/y.ts imports config/e.ts",
  ]);
});

test("a cycle closed by a type, and a repeated type name, are noticed", () => {
  const files = {
    "a.ts": `import { b } from "./b.ts";\nexport interface Reply {}`,
    "b.ts": `import { c } from "./c.ts";\ntype Reply<Body> = Body;`,
    "c.ts": `import type { Reply } from "./a.ts";`,
    "d.ts": `import {\n  type Reply,\n} from "./a.ts";`,
  };
  expect(importCycles(files)).toEqual([["a.ts", "b.ts", "c.ts"]]);
  expect(repeatedTypeNames(files)).toEqual(["Reply: a.ts, b.ts"]);
});
