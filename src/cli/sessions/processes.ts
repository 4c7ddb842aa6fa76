import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { systemCodeOf } from "../../lib/errors.ts";
import { launcherPid } from "../daemon/launcher.ts";

/** One process. Its start time tells it from a later one that is given the same pid. */
export interface ProcessIdentity {
  readonly pid: number;
  readonly startTime: string;
}

interface ProcessStatus {
  readonly parentPid: number;
  readonly startTime: string;
}

const hasProc = existsSync("/proc/self/stat");

/** A zombie has exited, though its parent has not collected it yet. */
function hasExited(state: string): boolean {
  return /^[ZX]/.test(state);
}

function fromProc(pid: number): ProcessStatus | undefined {
  try {
    // The name, in brackets, may itself hold spaces and brackets. See proc_pid_stat(5).
    const [state = "", parent, ...rest] = readFileSync(`/proc/${pid}/stat`, "latin1")
      .replace(/^.*\) /s, "")
      .split(" ");
    return hasExited(state) ? undefined : { parentPid: Number(parent), startTime: rest[17] ?? "" };
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT" || systemCodeOf(error) === "ESRCH") return undefined;
    throw error;
  }
}

function fromPs(pid: number): ProcessStatus | undefined {
  const ps = Bun.spawnSync(["/bin/ps", "-o", "stat=", "-o", "ppid=", "-o", "lstart=", "-p", String(pid)], {
    env: { LC_ALL: "C", TZ: "UTC" },
  });
  const [state = "", parent, ...started] = String(ps.stdout).trim().split(/\s+/);
  return !parent || hasExited(state) ? undefined : { parentPid: Number(parent), startTime: started.join(" ") };
}

/** Windows has neither, so a reused pid goes unnoticed there. */
function fromSignal(pid: number): ProcessStatus | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (systemCodeOf(error) === "ESRCH") return undefined;
  }
  return { parentPid: 0, startTime: "unknown" };
}

/** Nothing if no such process runs. */
function processStatus(pid: number): ProcessStatus | undefined {
  return hasProc ? fromProc(pid) : process.platform === "win32" ? fromSignal(pid) : fromPs(pid);
}

export function identifyProcess(pid: number): ProcessIdentity | undefined {
  const status = processStatus(pid);
  return status && { pid, startTime: status.startTime };
}

/** The parent of a process, its parent, and so on. */
export function* ancestorsOf(child: number): Generator<ProcessIdentity> {
  for (let pid = processStatus(child)?.parentPid; pid; ) {
    const status = processStatus(pid);
    if (status) yield { pid, startTime: status.startTime };
    pid = status?.parentPid;
  }
}

/** The program and its arguments. Without /proc they are split at every space. */
export function commandLineOf(pid: number): string[] {
  if (!hasProc)
    return String(Bun.spawnSync(["/bin/ps", "-ww", "-o", "args=", "-p", String(pid)]).stdout)
      .trim()
      .split(" ");
  try {
    return readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0");
  } catch {
    return [];
  }
}

export function isStillRunning({ pid, startTime }: ProcessIdentity): boolean {
  try {
    return processStatus(pid)?.startTime === startTime;
  } catch {
    // A failure to look, such as a lack of descriptors, must not free what a live process holds.
    return true;
  }
}

/** Whether `pid` is a fork of its parent that only exists to collect this process's output, as in `$(...)`. */
function isSubstitution(pid: number, parentPid: number): boolean {
  try {
    const [own, its, parents] = ["self", pid, parentPid].map((name) => readlinkSync(`/proc/${name}/fd/1`));
    const [itsArgv, parentsArgv] = [pid, parentPid].map((name) => readFileSync(`/proc/${name}/cmdline`, "latin1"));
    return its === own && parents !== own && itsArgv === parentsArgv;
  } catch {
    return false;
  }
}

/** The shell that ran this command, past the npm launcher and past a subshell that will exit with the command. */
export function callingShellPid(): number {
  const pid = (launcherPid && processStatus(launcherPid)?.parentPid) || process.ppid;
  const parentPid = processStatus(pid)?.parentPid;
  return parentPid && isSubstitution(pid, parentPid) ? parentPid : pid;
}
