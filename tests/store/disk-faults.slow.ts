// A full disk and a failing sync, under the mixed load and the checks of `npm run chaos`.
import { expect, setDefaultTimeout, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { Clients, problemsOf } from "../cluster/chaos/clients.ts";
import { freePort, startLatchd, until } from "../support/server.ts";
import { canFailSyncs, prepareFailingSync } from "./failing-sync.ts";
import { canMount, mountSmallDisk } from "./small-disk.ts";

setDefaultTimeout(300_000);

const hosts = ["a", "b", "c"].map((name) => ({ name }));

/** Fixed ports, so that the clients find a server that is started again. */
function newPlace() {
  const address = { host: "127.0.0.1", port: freePort(), httpPort: freePort() };
  const args = ["--port", `${address.port}`, "--http-port", `${address.httpPort}`, "--durable-locks"];
  return { address, args, clients: new Clients(() => `http://${address.host}:${address.httpPort}`) };
}

test.skipIf(!canMount)("a disk that fills, with a kill while it is full, breaks no promise", async () => {
  await using disk = await mountSmallDisk();
  const { address, args, clients } = newPlace();
  using _clients = clients;
  let server = await disk.start(args);
  await clients.start(hosts, [address]);
  const refusals = () => clients.history.writes.filter(({ outcome }) => outcome === "refused").length;
  for (const [round, leftBytes] of [0, limits.reservedDiskBytes / 2, 0, limits.lastDiskBytes / 2, 0].entries()) {
    await clients.progress();
    await Bun.sleep(500);
    const before = refusals();
    disk.fill(leftBytes);
    await until(() => refusals() > before, "a refused write", 60_000);
    // Long enough for leases and deliveries to expire.
    await Bun.sleep(3500);
    expect(server.child.exitCode).toBeNull();
    const isKilled = round >= 2 && round < 4;
    if (isKilled) await server.stop("SIGKILL");
    disk.free();
    if (isKilled) server = await disk.start(args);
  }
  await clients.progress();
  expect(problemsOf(await clients.finish())).toEqual([]);
  expect(await server.stop()).toMatchObject({ code: 0 });
});

test.skipIf(!canFailSyncs)("each failed sync ends the server, and the next one breaks no promise", async () => {
  const failure = await prepareFailingSync();
  const { address, args, clients } = newPlace();
  using _clients = clients;
  let server = await startLatchd({ args, env: failure.env });
  await clients.start(hosts, [address]);
  for (let round = 0; round < 5; round++) {
    await clients.progress();
    await Bun.sleep(1000);
    failure.begin();
    expect(await server.finished).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("did not confirm a write"),
    });
    failure.end();
    server = await startLatchd({ args, env: failure.env, dataDir: server.dataDir });
  }
  await clients.progress();
  expect(problemsOf(await clients.finish())).toEqual([]);
  expect(await server.stop()).toMatchObject({ code: 0 });
});
