import { rmSync, statfsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runLatchd, startLatchd, temporaryDirectory } from "../support/server.ts";

const unshare = ["unshare", "--map-root-user", "--mount"];

export const canMount =
  Bun.which("unshare") !== null &&
  Bun.spawnSync([...unshare, "mount", "-t", "tmpfs", "small", temporaryDirectory()]).success;
if (!canMount) console.error("this system gives no mount namespace, so the tests of a full disk are skipped");

/** A tmpfs of 20 MB in a mount namespace of its own, which lasts until it is disposed of. */
export async function mountSmallDisk() {
  const inside = temporaryDirectory();
  const script = 'mount -t tmpfs -o size=20m small "$0" && echo mounted && exec cat';
  const holder = Bun.spawn([...unshare, "sh", "-c", script, inside], { stdin: "pipe" });
  await holder.stdout.getReader().read();
  const outside = join(`/proc/${holder.pid}/root`, inside);
  const wrapper = ["nsenter", `--target=${holder.pid}`, "--user", "--mount", "--preserve-credentials"];
  const filler = join(outside, "filler");
  return {
    inside,
    start: (args = []) => startLatchd({ dataDir: outside, wrapper, args: ["--data-dir", inside, ...args] }),
    run: (args) => runLatchd(args, { wrapper }),
    freeBytes: () => statfsSync(outside).bavail * statfsSync(outside).bsize,
    /** Takes every free byte, or all but `leftBytes`, as another program would. */
    fill(leftBytes = 0) {
      const bytes = leftBytes > 0 ? Math.max(0, this.freeBytes() - leftBytes) : 21 << 20;
      try {
        writeFileSync(filler, Buffer.alloc(bytes), { flag: "a" });
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    free: () => rmSync(filler),
    async [Symbol.asyncDispose]() {
      holder.kill();
      await holder.exited;
    },
  };
}
