// What this process was started with, recovered from under the runtime so that a command can be given the same.
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { constants } from "node:os";
import { launcherPid, withheldPrefix } from "../daemon/launcher.ts";
import type { ChildEnvironment } from "./child.ts";
import { dispositions, type Libc } from "./libc.ts";

/** Gives `undefined` where there is no /proc, or the entry has gone. */
function fromProc<T>(read: () => T): T | undefined {
  try {
    return process.platform === "linux" ? read() : undefined;
  } catch {
    return undefined;
  }
}

function targetOf(descriptor: number): string | undefined {
  return fromProc(() => readlinkSync(`/proc/self/fd/${descriptor}`));
}

/** Listed as this module loads, which must be before latchd opens anything. */
const openAtStart = (fromProc(() => readdirSync("/proc/self/fd")) ?? [])
  .map(Number)
  .filter((descriptor) => descriptor > 2)
  .map((descriptor) => ({ descriptor, target: targetOf(descriptor) }));

/** The runtime has its event loop open, and its threads look at files about the machine for a moment. */
function isRuntimes(descriptor: number, target: string): boolean {
  if (target.startsWith("anon_inode:")) return /eventpoll|eventfd|timerfd/.test(target);
  if (target.startsWith(`/proc/${process.pid}/`)) return true;
  return (target.startsWith("/proc/") || target.startsWith("/sys/")) && targetOf(descriptor) !== target;
}

/** Those above 2. On Linux, Bun marks them close-on-exec, like its own; elsewhere they pass without help. */
export function inheritedDescriptors(): number[] {
  return openAtStart.flatMap(({ descriptor, target }) => (target && !isRuntimes(descriptor, target) ? descriptor : []));
}

/** The runtime decodes arguments and variables as UTF-8, which loses other bytes. Linux still has them. */
function originalStrings(file: "cmdline" | "environ"): Buffer[] | undefined {
  const text = fromProc(() => readFileSync(`/proc/${launcherPid ?? "self"}/${file}`, "latin1"));
  if (!text) return undefined;
  return text
    .split("\0")
    .slice(0, -1)
    .map((entry) => Buffer.from(entry, "latin1"));
}

/** The bytes of this process's last arguments. They are found by position, since two may decode to the same text. */
export function argumentBytes(words: readonly string[]): Buffer[] {
  const isDamaged = (word: string): boolean => word.includes("\ufffd");
  const originals = words.some(isDamaged) ? originalStrings("cmdline") : undefined;
  return words.map((word, index) => (isDamaged(word) && originals?.at(index - words.length)) || Buffer.from(word));
}

/** The inherited variables with these changes, each as `NAME=value`. */
export function variablesWith(changes: ChildEnvironment): Buffer[] {
  const entriesOf = (variables: ChildEnvironment): Buffer[] =>
    Object.entries(variables).flatMap(([name, value]) => (value === undefined ? [] : Buffer.from(`${name}=${value}`)));
  const nameOf = (entry: Buffer): string => entry.toString("latin1", 0, entry.indexOf("="));
  const kept = (originalStrings("environ") ?? entriesOf(process.env)).flatMap((entry) => {
    const name = nameOf(entry);
    if (Object.hasOwn(changes, name) || name === "LATCHD_LAUNCHER_PID") return [];
    return [name.startsWith(withheldPrefix) ? entry.subarray(withheldPrefix.length) : entry];
  });
  return [...kept, ...entriesOf(changes)];
}

const highestSignal = 64;
/** More than a `struct sigaction`, whose first member is the handler. */
const actionWords = 32;

/** The signals that a command is to find ignored. It must be asked before this process handles any. */
export function takeIgnoredSignals(libc: Libc): Set<number> {
  const { SIGINT, SIGQUIT, SIGPIPE, SIGXFSZ, SIGCHLD, SIGTTIN, SIGTTOU } = constants.signals;
  const action = new BigUint64Array(actionWords);
  const handlerOf = (signal: number): bigint | undefined =>
    libc.sigaction(signal, null, action) === 0 ? action[0] : undefined;
  const ignored = new Set<number>();
  for (let signal = 1; signal <= highestSignal; signal++)
    if (handlerOf(signal) === dispositions.ignore) ignored.add(signal);
  // On a terminal Bun has put its own handler on INT. A shell ignores INT and QUIT together, for a job in the background.
  if (ignored.has(SIGQUIT) && handlerOf(SIGINT) !== dispositions.default) {
    ignored.add(SIGINT);
    libc.signal(SIGINT, dispositions.ignore);
  }
  // While CHLD is ignored, the system discards the command's exit status.
  if (ignored.delete(SIGCHLD)) libc.signal(SIGCHLD, dispositions.default);
  // Bun ignores the first two by itself. The others are how a command asks for the terminal.
  for (const signal of [SIGPIPE, SIGXFSZ, SIGTTIN, SIGTTOU]) ignored.delete(signal);
  return ignored;
}
