import { afterAll, setDefaultTimeout } from "bun:test";
import { untilReady } from "../cluster/servers.ts";
import { ownerToken, startSecure } from "../oauth/support.ts";
import { startPostgres } from "../support/postgres.ts";
import { testOpenTransfers } from "./open-transfers.ts";

setDefaultTimeout(60_000);

const postgres = await startPostgres();
const args = ["--store", await postgres.createDatabase()];
const leader = await startSecure({ args });
await untilReady(leader);
const standby = await startSecure({ args });
await untilReady(standby);
afterAll(async () => {
  await Promise.all([standby.stop("SIGKILL"), leader.stop("SIGKILL")]);
  await postgres.stop();
});

testOpenTransfers({ server: standby, oauth: standby, ownerToken });
