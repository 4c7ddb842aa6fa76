import { expect, test } from "bun:test";
import { startLatchd } from "../support/server.ts";

test("of more waits over HTTP than there are descriptors, some are cut off, so that other calls are served", async () => {
  await using server = await startLatchd({ wrapper: ["sh", "-c", 'ulimit -n 128 && exec "$@"', "sh"] });
  const { lease_id } = await server.call("lock_acquire", { key: "job", ttl_seconds: 600 });
  const wait = () => server.attempt("lock_acquire", { key: "job", block_seconds: 600 }).catch(() => "cut off");
  const waits = Array.from({ length: 150 }, wait);
  await server.call("lock_keepalive", { lease_id });
  expect(await Promise.any(waits)).toBe("cut off");
  expect(server.output.stderr).toContain("out of file descriptors");
  expect((await fetch(`${server.http}/health`)).status).toBe(200);
}, 90_000);
