// Finds the programs that tests start. `npm test` installs those that are missing: see scripts/test-programs.ts.
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";

/** Where `npm test` keeps conda-forge's builds, each in a folder named after its package. */
export const programCache = join(import.meta.dir, "..", "..", "node_modules", ".cache", "programs");

/** The directory of an installed server: the one on PATH, or else the newest of Debian's, which are kept off it. */
export function installedPostgres(path = process.env.PATH, debian = "/usr/lib/postgresql", cache = programCache) {
  const onPath = Bun.which("initdb", { PATH: path });
  const versions = existsSync(debian) ? readdirSync(debian).sort((one, other) => other - one) : [];
  const directories = [...versions.map((version) => join(debian, version, "bin")), join(cache, "postgresql", "bin")];
  if (onPath) directories.unshift(dirname(realpathSync(onPath)));
  // A package of clients makes the same directory, with no server in it.
  return directories.find((directory) => existsSync(join(directory, "postgres")));
}

export function installedChromium(path = process.env.PATH, cache = programCache) {
  const PATH = `${path}:${join(cache, "chromium", "bin")}:/Applications/Google Chrome.app/Contents/MacOS`;
  return ["chromium", "chromium-browser", "google-chrome", "Google Chrome"]
    .map((name) => Bun.which(name, { PATH }))
    .find(Boolean);
}

export function installedActionlint() {
  return Bun.which("actionlint", { PATH: `${process.env.PATH}:${join(programCache, "actionlint", "bin")}` });
}

function required(found, program) {
  if (!found) throw new Error(`this test needs ${program}; put it on PATH, or run the test with npm test`);
  return found;
}

/** The directory that holds `initdb` and `postgres`. */
export function findPostgres() {
  return required(process.env.LATCHD_TEST_POSTGRES_BIN || installedPostgres(), "PostgreSQL");
}

export function findChromium() {
  return required(installedChromium(), "Chromium");
}

export function findActionlint() {
  return required(installedActionlint(), "actionlint");
}
