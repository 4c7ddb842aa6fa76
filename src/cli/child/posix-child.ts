import { constants } from "node:os";
import { type ExitStatus, type Job, type JobSpec, type ProcessSignal, sendSignal } from "./child.ts";
import type { Libc } from "./libc.ts";
import { spawnInGroup } from "./spawn.ts";
import { Terminal } from "./terminal.ts";

/** WNOHANG and WUNTRACED. */
const waitFlags = 0x01 | 0x02;
const stoppedMark = 0x7f;
const pollMs = 200;

function signalNamed(number: number): ProcessSignal | undefined {
  return Object.entries(constants.signals).find(([, value]) => value === number)?.[0] as ProcessSignal | undefined;
}

/** A job in this session, which so can use the terminal. `onStart` is told its group before anything else is done. */
export function startPosixJob(
  libc: Libc,
  spec: JobSpec,
  ignored: ReadonlySet<number>,
  onStart: (pid: number) => void,
): Job {
  const pid = spawnInGroup(libc, spec, ignored);
  onStart(pid);
  const terminal = Terminal.share(libc, pid, spec.input === undefined);
  const { promise: ended, resolve } = Promise.withResolvers<ExitStatus>();
  /** Stopped by latchd itself, so the terminal's job control must not continue it. */
  let isSuspended = false;

  const finish = (signalNumber: number, code: number): void => {
    clearInterval(poll);
    process.off("SIGCHLD", look);
    const hadTerminal = terminal?.close();
    resolve({ status: signalNumber ? 128 + signalNumber : code, signal: signalNamed(signalNumber), hadTerminal });
  };
  const look = (): void => {
    const status = new Int32Array(1);
    const hasChanged = libc.waitpid(pid, status, waitFlags) === pid;
    const [signalNumber, code] = [(status[0] as number) & 0x7f, ((status[0] as number) >> 8) & 0xff];
    if (hasChanged && signalNumber !== stoppedMark) finish(signalNumber, code);
    else if (isSuspended) return;
    else if (hasChanged) terminal?.onStop(signalNamed(code) as ProcessSignal);
    else terminal?.poll();
  };
  const signalGroup = (signal: ProcessSignal | 0): boolean => {
    const hasMembers = sendSignal(-pid, signal);
    if (signal === "SIGSTOP") {
      isSuspended = true;
      // A stopped job would not see Ctrl-C.
      terminal?.takeBack();
    } else if (signal === "SIGCONT") isSuspended = false;
    return hasMembers;
  };
  const poll = setInterval(look, pollMs);
  process.on("SIGCHLD", look);
  look();
  return { pid, ended, signalGroup };
}
