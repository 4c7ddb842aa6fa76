// Lets a musl build run under Debian's musl. Like Bun's own, it needs a libstdc++, and Debian has none for musl.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryDirectory } from "../support/server.ts";
import { attempt, run } from "./support.ts";

/** What Debian's libstdc++ expects of glibc. latchd throws no C++ exception, so the unwinder need find nothing. */
const glibcSymbols = `
extern long random(void);
extern unsigned long strftime_l(char *, unsigned long, const char *, const void *, void *);
char __libc_single_threaded = 0;
void *__dso_handle = 0;
unsigned arc4random(void) { return random(); }
int __cxa_thread_atexit_impl(void *destructor, void *object, void *library) { return 0; }
int _dl_find_object(void *address, void *result) { return -1; }
unsigned long __strftime_l(char *text, unsigned long size, const char *format, const void *time, void *locale) {
  return strftime_l(text, size, format, time, locale);
}`;

/** Links the parts of Debian's static libstdc++ that `program` lacks. Gives the directory for LD_LIBRARY_PATH. */
export async function libstdcxxFor(program) {
  const cwd = temporaryDirectory();
  const { stderr } = await attempt([program, "--version"]);
  const wanted = Array.from(stderr.matchAll(/: (\S+): symbol not found/g), ([, symbol]) => `-Wl,-u,${symbol}`);
  writeFileSync(join(cwd, "glibc.c"), glibcSymbols);
  const flags = "-shared -fPIC -nostdlib -Wl,--gc-sections -o libstdc++.so.6 glibc.c -l:libstdc++.a -lgcc_eh -lgcc";
  await run(["gcc", ...wanted, ...flags.split(" ")], { cwd });
  return cwd;
}
