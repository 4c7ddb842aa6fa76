// Recovers the descriptors, arguments, variables and ignored signals that this process was started with. Bun alters
// them, and the child must get the originals.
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

let openAtStart: { descriptor: number; target: string | undefined }[] = [];

/** Call this before latchd opens anything. */
export function recordOpenDescriptors(): void {
  openAtStart = (fromProc(() => readdirSync("/proc/self/fd")) ?? [])
    .map(Number)
    .filter((descriptor) => descriptor > 2)
    .map((descriptor) => ({ descriptor, target: targetOf(descriptor) }));
}

/** Whether Bun opened a descriptor itself: for its event loop, or briefly to read /proc or /sys. */
function belongsToRuntime(descriptor: number, target: string): boolean {
  if (target.startsWith("anon_inode:")) return /eventpoll|eventfd|timerfd/.test(target);
  if (target.startsWith(`/proc/${process.pid}/`)) return true;
  return (target.startsWith("/proc/") || target.startsWith("/sys/")) && targetOf(descriptor) !== target;
}

/** The inherited descriptors above 2. On Linux, Bun marks them close-on-exec; elsewhere the child gets them anyway. */
export function inheritedDescriptors(): number[] {
  return openAtStart.flatMap(({ descriptor, target }) =>
    target && !belongsToRuntime(descriptor, target) ? descriptor : [],
  );
}

/** Bytes as a Latin-1 string, one character for each. Making a `Buffer` for every variable takes several times as long. */
export type ByteString = string;

export function byteStringOf(text: string): ByteString {
  return Buffer.from(text).toString("latin1");
}

/** The runtime decodes arguments and variables as UTF-8, which loses other bytes. Linux still has them. */
function originalStrings(file: "cmdline" | "environ"): ByteString[] | undefined {
  const text = fromProc(() => readFileSync(`/proc/${launcherPid ?? "self"}/${file}`, "latin1"));
  return text ? text.split("\0").slice(0, -1) : undefined;
}

/** The bytes of this process's last arguments. They are found by position, since two may decode to the same text. */
export function argumentBytes(argv: readonly string[]): ByteString[] {
  const isDamaged = (arg: string): boolean => arg.includes("\ufffd");
  const originals = argv.some(isDamaged) ? originalStrings("cmdline") : undefined;
  return argv.map((arg, index) => (isDamaged(arg) && originals?.at(index - argv.length)) || byteStringOf(arg));
}

function entriesOf(variables: ChildEnvironment): ByteString[] {
  return Object.keys(variables)
    .filter((name) => variables[name] !== undefined)
    .map((name) => byteStringOf(`${name}=${variables[name]}`));
}

/** The inherited variables with these changes, each as `NAME=value`. */
export function variablesWith(changes: ChildEnvironment): ByteString[] {
  const isKept = (entry: ByteString): boolean => {
    const name = entry.substring(0, entry.indexOf("="));
    return !Object.hasOwn(changes, name) && name !== "LATCHD_LAUNCHER_PID";
  };
  return (originalStrings("environ") ?? entriesOf(process.env))
    .filter(isKept)
    .map((entry) => (entry.startsWith(withheldPrefix) ? entry.slice(withheldPrefix.length) : entry))
    .concat(entriesOf(changes));
}

const highestSignal = 64;
/** Room for a `struct sigaction`, in 64-bit words. Its first member is the handler. */
const actionWords = 32;

/** The signals that the child should inherit as ignored. Call this before installing any signal handler. */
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
  // Bun itself ignores PIPE and XFSZ. TTIN and TTOU must stop the child, to show that it wants the terminal.
  for (const signal of [SIGPIPE, SIGXFSZ, SIGTTIN, SIGTTOU]) ignored.delete(signal);
  return ignored;
}
