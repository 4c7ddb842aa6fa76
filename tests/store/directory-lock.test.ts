import { expect, test } from "bun:test";
import { closeSync, cpSync, openSync } from "node:fs";
import { join } from "node:path";
import { runningServer } from "../../src/cli/daemon/local-server.ts";
import { isSeenHolding } from "../../src/store/directory-lock.ts";
import { startLatchd, temporaryDirectory } from "../support/server.ts";

test("only the process that holds a directory's lock is seen to hold it", async () => {
  await using server = await startLatchd();
  expect(isSeenHolding(server.pid, server.dataDir)).toBe(process.platform === "linux");

  const copy = temporaryDirectory();
  for (const name of ["latchd.lock", "server.json"]) cpSync(join(server.dataDir, name), join(copy, name));
  expect(runningServer(copy)).toBeUndefined();

  const descriptor = openSync(join(server.dataDir, "latchd.lock"), "r");
  const reader = Bun.spawn(["sleep", "60"], { stdio: ["ignore", "ignore", "ignore", descriptor] });
  const isReaderSeen = isSeenHolding(reader.pid, server.dataDir);
  reader.kill();
  closeSync(descriptor);
  expect(isReaderSeen).toBe(false);

  await server.stop("SIGKILL");
  expect(runningServer(server.dataDir)).toBeUndefined();
});
