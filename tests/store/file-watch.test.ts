import { expect, test } from "bun:test";
import { renameSync, rmSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FileWatch } from "../../src/server/file-watch.ts";
import { temporaryDirectory } from "../support/server.ts";

const mishaps = {
  "log was deleted or moved": (pathOf) => rmSync(pathOf("log")),
  "log was replaced": (pathOf) => renameSync(pathOf("other"), pathOf("log")),
  "database was cut short": (pathOf) => truncateSync(pathOf("database"), 100),
  "database was deleted or moved": (pathOf) => renameSync(pathOf(""), join(temporaryDirectory(), "moved")),
};

test.each(Object.keys(mishaps))("in a directory that has long been still, the next check finds that the %s", (loss) => {
  const directory = temporaryDirectory();
  const pathOf = (name) => join(directory, name);
  for (const name of ["database", "log", "other"]) writeFileSync(pathOf(name), new Uint8Array(4096));
  utimesSync(directory, 1e9, 1e9);
  const files = new FileWatch(directory);
  files.add("database", { isDatabase: true });
  files.add("log");
  expect([files.isIntact(), files.isIntact()]).toEqual([true, true]);
  mishaps[loss](pathOf);
  expect([files.isIntact(), files.loss]).toEqual([false, loss]);
});
