import { expect, test } from "bun:test";
import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { limits } from "../../src/config/limits.ts";
import { downloadReply } from "../../src/transports/http/transfers/downloads.ts";
import { openTestEngine } from "../support/engine.ts";
import { temporaryDirectory } from "../support/server.ts";

const huge = limits.sizedDownloadBytes + 1;

test.each([
  ["of 5 MB has its length", 5_000_000, {}, "5000000"],
  ["over the limit is chunked", huge, {}, null],
  ["over the limit has its length for HEAD", huge, { method: "HEAD" }, `${huge}`],
  ["over the limit has its length for a range", huge, { headers: { range: "bytes=1-" } }, `${huge - 1}`],
])("a download %s", async (_what, bytes, init, length) => {
  const path = join(temporaryDirectory(), "sparse");
  writeFileSync(path, "");
  truncateSync(path, bytes);
  const { access } = await openTestEngine();
  const contents = { fileOf: () => Bun.file(path), pin: () => () => {}, read: () => Bun.file(path).stream() };
  const download = { content: { blob: "b", bytes }, downloadHeaders: { contentType: "text/plain" } };
  const recipient = { principal: access.anonymous("local"), peer: {} };
  using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: (request) => downloadReply({ contents, access }, download, { ...recipient, request }, {}),
  });
  const response = await fetch(server.url, init);
  await response.body?.cancel();
  expect([response.ok, response.headers.get("content-length")]).toEqual([true, length]);
});
