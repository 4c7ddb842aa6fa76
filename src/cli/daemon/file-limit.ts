import { dlopen } from "bun:ffi";

/** RLIMIT_NOFILE on Linux. */
const openFiles = 7;

/** Raises the soft limit on open files to the hard one. Bun would, but the Linux binary is compiled so that it cannot. */
export function raiseFileLimit(): void {
  if (process.platform !== "linux" || !Bun.isStandaloneExecutable) return;
  const call = { args: ["i32", "ptr"], returns: "i32" } as const;
  const libc = dlopen("libc.so.6", { getrlimit: call, setrlimit: call });
  const softAndHard = new BigUint64Array(2);
  if (libc.symbols.getrlimit(openFiles, softAndHard) === 0)
    libc.symbols.setrlimit(openFiles, softAndHard.copyWithin(0, 1));
  libc.close();
}
