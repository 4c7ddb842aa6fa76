import { afterAll, setDefaultTimeout } from "bun:test";
import { ownerToken, startSecure } from "../oauth/support.ts";
import { testOpenTransfers } from "./open-transfers.ts";

setDefaultTimeout(60_000);

const server = await startSecure();
afterAll(() => server.stop("SIGKILL"));

testOpenTransfers({ server, oauth: server, ownerToken });
