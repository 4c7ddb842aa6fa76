import { dlopen } from "bun:ffi";

const { clock_gettime } = dlopen("libc.so.6", { clock_gettime: { args: ["i32", "ptr"], returns: "i32" } }).symbols;
const monotonicClock = 1;
const timespec = new BigInt64Array(2);

/** Milliseconds on the kernel's monotonic clock. Unlike `performance.now()`, it is the same in every process. */
export function now() {
  clock_gettime(monotonicClock, timespec);
  return Number(timespec[0]) * 1000 + Number(timespec[1]) / 1e6;
}
