import { test } from "bun:test";
import { env } from "../cluster/servers.ts";
import { startLatchd } from "../support/server.ts";
import { expectLogOfStore, killUnderLoad } from "./kills.ts";

test("after kill -9 there is no change without its event, and no event without its change", async () => {
  let server = await startLatchd({ env });
  try {
    for (let kills = 0; kills < 2; kills++) {
      await killUnderLoad(server);
      server = await startLatchd({ env, dataDir: server.dataDir });
      await expectLogOfStore(server);
    }
  } finally {
    await server.stop("SIGKILL");
  }
}, 60_000);
