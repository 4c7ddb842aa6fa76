// Provides the programs that tests start, and tells which test files cannot run without one.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installedActionlint, installedChromium, installedPostgres, programCache } from "../tests/support/programs.ts";

export interface TestProgram {
  readonly title: string;
  /** Its name in conda-forge and in Debian. */
  readonly packageName: string;
  readonly isMissingFromDebian?: boolean;
  /** The module that starts it. Every test file that imports this, directly or not, needs the program. */
  readonly starter: string;
  isInstalled(): boolean;
}

export const testPrograms: readonly TestProgram[] = [
  {
    title: "PostgreSQL",
    packageName: "postgresql",
    starter: "tests/support/postgres.ts",
    isInstalled: () => Boolean(process.env.LATCHD_TEST_POSTGRES_BIN || installedPostgres()),
  },
  {
    title: "Chromium",
    packageName: "chromium",
    starter: "tests/support/browser.ts",
    isInstalled: () => Boolean(installedChromium()),
  },
  {
    title: "actionlint",
    packageName: "actionlint",
    isMissingFromDebian: true,
    starter: "tests/action/actionlint.ts",
    isInstalled: () => Boolean(installedActionlint()),
  },
];

export interface Installer {
  readonly isRoot: boolean;
  has(command: string): boolean;
  /** Runs a command, and tells whether it succeeded. */
  run(argv: readonly string[]): boolean;
  say(text: string): void;
}

const thisMachine: Installer = {
  isRoot: process.getuid?.() === 0,
  has: (command) => Bun.which(command) !== null,
  run([command = "", ...argv]) {
    const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
    return spawnSync(command, argv, { env, stdio: ["ignore", 2, 2] }).status === 0;
  },
  say: console.error,
};

/** Gets a missing program from conda-forge, which changes nothing outside the project, or else from Debian. */
export function provide(
  { title, packageName, isMissingFromDebian, isInstalled }: TestProgram,
  installer = thisMachine,
): boolean {
  const { isRoot, has, run, say } = installer;
  if (isInstalled()) return true;
  say(`${title} is not installed.`);
  if (has("micromamba")) {
    const prefix = join(programCache, packageName);
    say(`Looking for conda-forge's build, to keep in ${prefix}`);
    const channel = ["--override-channels", "--channel", "conda-forge"];
    run(["micromamba", "create", "--yes", "--quiet", "--prefix", prefix, ...channel, packageName]);
    if (isInstalled()) return true;
  }
  if (!isMissingFromDebian && isRoot && has("apt-get")) {
    say(`Installing Debian's package ${packageName}`);
    run(["apt-get", "update", "-qq"]);
    run(["apt-get", "install", "-qq", "--no-install-recommends", packageName]);
  }
  return isInstalled();
}

export function installCommand({ packageName, isMissingFromDebian }: TestProgram, platform = process.platform): string {
  if (platform !== "darwin" && isMissingFromDebian) return `micromamba install -c conda-forge ${packageName}`;
  if (platform !== "darwin") return `sudo apt-get install ${packageName}`;
  return packageName === "chromium" ? "brew install --cask google-chrome" : `brew install ${packageName}`;
}

/** Whether a test file imports the program's starter, directly or through other files of the tests. */
export function needs(file: string, { starter }: TestProgram): boolean {
  const reached = new Set([file]);
  for (const path of reached) {
    for (const [, target = ""] of readFileSync(path, "utf8").matchAll(/^(?:import|\}) .*"(\.[^"]+\.ts)";$/gm)) {
      const imported = join(dirname(path), target);
      if (imported.startsWith("tests/")) reached.add(imported);
    }
  }
  return reached.has(starter);
}
