import { join } from "node:path";

/** The command line that starts this same latchd again. */
export function selfCommand(): string[] {
  if (Bun.isStandaloneExecutable) return [process.execPath];
  // A launcher's own configuration file keeps Bun from reading one in the current directory.
  const configuration = process.execArgv.filter((arg) => arg.startsWith("--config="));
  return [process.execPath, "--no-env-file", ...configuration, join(import.meta.dir, "..", "..", "main.ts")];
}

const pollMs = 200;

/**
 * The process id of the npm launcher, if that started this process. It still has the original arguments and variables.
 */
export const launcherPid = Number(process.env.LATCHD_LAUNCHER_PID) || undefined;

/** The npm launcher puts this before the name of each variable that Bun would obey, though it is meant for a command. */
export const withheldPrefix = "LATCHD_WITHHELD_";

/**
 * Exits when the npm launcher dies, since the launcher is the process that people kill. Bun's `--no-orphans` would do
 * that too, but would also kill a server that was started in the background.
 */
export function followLauncher(): void {
  if (!launcherPid) return;
  delete process.env.LATCHD_LAUNCHER_PID;
  setInterval(() => process.ppid === launcherPid || process.kill(process.pid, "SIGKILL"), pollMs).unref();
}
