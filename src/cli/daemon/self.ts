import { join } from "node:path";

/** The words that start this same latchd again. */
export function selfCommand(): string[] {
  if (Bun.isStandaloneExecutable) return [process.execPath];
  // A launcher's own configuration file keeps Bun from reading one in the current directory.
  const configuration = process.execArgv.filter((word) => word.startsWith("--config="));
  return [process.execPath, "--no-env-file", ...configuration, join(import.meta.dir, "..", "main.ts")];
}
