import { constants } from "node:os";
import { type Child, type ChildSpec, type ExitStatus, type ProcessSignal, sendSignal } from "./child.ts";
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

/** Starts a child in this terminal session, so that it can use the terminal. `onStart` gets its group id at once. */
export function startPosixChild(
  libc: Libc,
  spec: ChildSpec,
  ignored: ReadonlySet<number>,
  onStart: (pid: number) => void,
): Child {
  const pid = spawnInGroup(libc, spec, ignored);
  onStart(pid);
  const terminal = Terminal.share(libc, pid, spec.input === undefined);
  const { promise: ended, resolve } = Promise.withResolvers<ExitStatus>();
  /** Whether latchd itself stopped the child, in which case job control must not continue it. */
  let isSuspended = false;

  const finish = (signalNumber: number, code: number): void => {
    clearInterval(poll);
    process.off("SIGCHLD", checkStatus);
    const hadTerminal = terminal?.close();
    resolve({
      status: signalNumber ? 128 + signalNumber : code,
      signal: signalNumber ? signalNamed(signalNumber) : undefined,
      hadTerminal,
    });
  };
  const checkStatus = (): void => {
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
      // A stopped child would not see Ctrl-C.
      terminal?.takeBack();
    } else if (signal === "SIGCONT") isSuspended = false;
    return hasMembers;
  };
  const poll = setInterval(checkStatus, pollMs);
  process.on("SIGCHLD", checkStatus);
  checkStatus();
  return { pid, ended, signalGroup };
}
