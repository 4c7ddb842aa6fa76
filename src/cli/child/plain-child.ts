import { dlopen, type Library } from "bun:ffi";
import { systemCodeOf } from "../../lib/errors.ts";
import { type Child, type ChildSpec, cannotStart, type ProcessSignal, sendSignal } from "./child.ts";
import { variablesWith } from "./inheritance.ts";

const functions = {
  OpenProcess: { args: ["u32", "i32", "u32"], returns: "u64" },
  GetExitCodeProcess: { args: ["u64", "ptr"], returns: "i32" },
  CloseHandle: { args: ["u64"], returns: "i32" },
} as const;

type Kernel32 = Library<typeof functions>["symbols"];

/** PROCESS_QUERY_LIMITED_INFORMATION. */
const queryAccess = 0x1000;
const highestStatus = 255;
let loaded: Kernel32 | undefined;

function loadKernel32(): Kernel32 {
  loaded ??= dlopen("kernel32.dll", functions).symbols;
  return loaded;
}

/**
 * A Windows exit code has 32 bits, of which Bun keeps 8, so that 256 would be a success. Call this as soon as the
 * process has started; once it has ended, the result turns Bun's status into one that is 0 only if the whole code is.
 */
export function followExitCode(pid: number, kernel32: Kernel32 = loadKernel32()): (status: number) => number {
  const handle = kernel32.OpenProcess(queryAccess, 0, pid);
  if (!handle) return (status) => status;
  return (status) => {
    const code = new Uint32Array(1);
    kernel32.GetExitCodeProcess(handle, code);
    kernel32.CloseHandle(handle);
    return status === 0 && code[0] !== 0 ? highestStatus : status;
  };
}

const isWindows = process.platform === "win32";

function spawn({ argv, environment, input, captures }: ChildSpec): Bun.Subprocess {
  const output = captures ? "pipe" : "inherit";
  const variables = variablesWith(environment).map((entry) =>
    String(Buffer.from(entry, "latin1")).split(/(?<=^.[^=]*)=/),
  );
  try {
    return Bun.spawn([...argv], {
      env: Object.fromEntries(variables),
      stdio: [input ?? "inherit", output, output],
      detached: !isWindows,
    });
  } catch (error) {
    throw cannotStart(argv[0] as string, systemCodeOf(error));
  }
}

/**
 * Starts a child without the C library. On Windows it is a process tree; elsewhere it leads a new terminal session, and
 * so has no `/dev/tty`.
 */
export function startPlainChild(spec: ChildSpec, onStart: (pid: number) => void): Child {
  const child = spawn(spec);
  const { pid } = child;
  onStart(pid);
  for (const [index, stream] of [child.stdout, child.stderr].entries())
    void spec.captures?.[index]?.pump(stream as ReadableStream<Uint8Array>);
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
