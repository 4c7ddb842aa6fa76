import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { root } from "../support/server.ts";

const layers = "main.ts cli client server transports web operations access engine store protocol config lib".split(" ");
const source = join(root, "src");
const depthOf = (path) => layers.indexOf(path.split(/[/\\]/)[0]);

/** Types count too, so this reads the text rather than what a transpiler keeps. */
function upwardImports(file, text) {
  return Array.from(text.matchAll(/(?:from|import)\s*\(?\s*"(\.[^"]*)"/g), ([, path]) =>
    relative(source, join(source, dirname(file), path)),
  ).filter((target) => !target.startsWith("..") && depthOf(target) < depthOf(file));
}

test("imports point down the layers, never up", () => {
  const files = [...new Bun.Glob("**/*.{ts,tsx}").scanSync(source)];
  expect(files.length).toBeGreaterThan(100);
  expect(files.filter((file) => depthOf(file) < 0)).toEqual([]);
  const upward = files.flatMap((file) =>
    upwardImports(file, readFileSync(join(source, file), "utf8")).map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});

test("an upward import is noticed, whether of a value, of a type or made lazily", () => {
  const text = `import { a } from "../server/a.ts"; import type { B } from "../access/b.ts";
    await import("../cli/c.ts"); import { d } from "../base/d.ts";`;
  expect(upwardImports("engine/x.ts", text)).toEqual(["server/a.ts", "access/b.ts", "cli/c.ts"]);
});
