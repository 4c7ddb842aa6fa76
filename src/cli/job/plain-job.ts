import { systemCodeOf } from "../../lib/errors.ts";
import { variablesWith } from "./inheritance.ts";
import { cannotStart, type Job, type JobSpec, type ProcessSignal, sendSignal } from "./job.ts";
import { followExitCode } from "./windows-exit.ts";

const isWindows = process.platform === "win32";

function spawn({ words, environment, input }: JobSpec): Bun.Subprocess {
  const variables = variablesWith(environment).map((entry) => String(entry).split(/(?<=^.[^=]*)=/));
  try {
    return Bun.spawn([...words], {
      env: Object.fromEntries(variables),
      stdio: [input ?? "inherit", "inherit", "inherit"],
      detached: !isWindows,
    });
  } catch (error) {
    throw cannotStart(words[0] as string, systemCodeOf(error));
  }
}

/** A job without C's help. On Windows it is a process tree; elsewhere it leads a session, which has no `/dev/tty`. */
export function startPlainJob(spec: JobSpec, onStart: (pid: number) => void): Job {
  const child = spawn(spec);
  const { pid } = child;
  onStart(pid);
  const statusOf = isWindows ? followExitCode(pid) : (status: number) => status;
  const endTree = (signal: ProcessSignal | 0): boolean => {
    const isRunning = child.exitCode === null && child.signalCode === null;
    // The console gives Ctrl-C to the command by itself.
    if (isRunning && (signal === "SIGTERM" || signal === "SIGKILL" || signal === "SIGHUP"))
      Bun.spawnSync(["taskkill", "/pid", String(pid), "/t", "/f"]);
    return isRunning;
  };
  return {
    pid,
    ended: child.exited.then((status) => ({
      status: statusOf(status),
      signal: (child.signalCode ?? undefined) as ProcessSignal | undefined,
    })),
    signalGroup: isWindows ? endTree : (signal) => sendSignal(-pid, signal),
  };
}
