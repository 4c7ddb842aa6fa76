import { expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { startLatchd, until } from "../support/server.ts";

// Without these files, the next server started on demand would give keys another namespace, or need no credential.
test("a running server writes its remembered settings again when they are deleted", async () => {
  const server = await startLatchd({ args: ["--default-namespace", "ci", "--require-auth"] });
  try {
    for (const [name, setting] of [
      ["settings.json", '"default-namespace":"ci"'],
      ["served-with", "--require-auth"],
    ]) {
      const path = join(server.dataDir, name);
      rmSync(path);
      await until(() => existsSync(path));
      expect(readFileSync(path, "utf8")).toContain(setting);
    }
  } finally {
    await server.stop("SIGKILL");
  }
});
