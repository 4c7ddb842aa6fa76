import { dlopen, type FFIFunction, type Library } from "bun:ffi";

const libraries: Partial<Record<NodeJS.Platform, string>> = { linux: "libc.so.6", darwin: "libSystem.B.dylib" };

/**
 * Binds functions of the C library. Gives `undefined` where that cannot be done, so every caller needs a fallback:
 * `bun:ffi` requires the JIT, which is off under a tight limit on memory.
 */
export function openLibc<const Functions extends Record<string, FFIFunction>>(
  functions: Functions,
): Library<Functions> | undefined {
  const name = libraries[process.platform];
  try {
    return name ? dlopen(name, functions) : undefined;
  } catch {
    return undefined;
  }
}
