import { existsSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));

/** The Bun that npm installed with this package. Its install script, if it was allowed to run, moves the program. */
function findBun() {
  const manifest = createRequire(import.meta.url).resolve("bun/package.json");
  const isWindows = process.platform === "win32";
  const name = `@oven/bun-${isWindows ? "windows" : process.platform}-${process.arch === "arm64" ? "aarch64" : process.arch}`;
  const moved = join(dirname(manifest), "bin", "bun.exe");
  // Until the install script has run, that path holds a placeholder that only prints an error.
  if (statSync(moved, { throwIfNoEntry: false })?.size > 1_000_000) return moved;
  const unmoved = createRequire(manifest)
    .resolve.paths(name)
    .flatMap((modules) => [join(modules, name), join(modules, `${name}-musl`)])
    .map((directory) => join(directory, "bin", isWindows ? "bun.exe" : "bun"))
    .find(existsSync);
  if (unmoved) return unmoved;
  throw new Error(`the package ${name} is missing; install latchd again, without --omit=optional`);
}

/** The argv that runs one of this package's files, given by its path from here. */
export function bunCommand(entry) {
  return [findBun(), "--no-env-file", `--config=${join(here, "bunfig.toml")}`, join(here, entry)];
}
