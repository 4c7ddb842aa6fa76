import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryDirectory } from "../support/server.ts";

export const canFailSyncs = process.platform === "linux" && Bun.which("cc") !== null;
if (!canFailSyncs) console.error("the tests of a failed sync need Linux and cc, and are skipped");

/** Between `begin()` and `end()`, every sync of a server that was started with `env` fails with EIO. */
export async function prepareFailingSync() {
  const scratch = temporaryDirectory();
  const [shim, trigger] = [join(scratch, "shim.so"), join(scratch, "fail")];
  await Bun.$`cc -shared -fPIC -o ${shim} ${join(import.meta.dir, "failing-sync.c")}`;
  return {
    env: { LD_PRELOAD: shim, FAIL_SYNC_WHILE: trigger },
    begin: () => writeFileSync(trigger, ""),
    end: () => rmSync(trigger),
  };
}
