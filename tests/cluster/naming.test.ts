import { afterAll, expect, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { startPostgres } from "../support/postgres.ts";
import { startMember } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

const call = ({ http }, name, input) => new Client({ server: http, token: "" }).call(name, input);

test("a server that would read names otherwise neither follows nor takes over leases", async () => {
  const url = await postgres.createDatabase();
  const refusal = (args) =>
    startMember(url, args).then(
      (server) => server.stop().then(() => "it started"),
      ({ message }) => message,
    );
  const other = ["--default-namespace", "other"];
  await using first = await startMember(url);
  const { lease_id } = await call(first, "lock_acquire", { key: "k", ttl_seconds: 600 });
  expect(await refusal(["--agent-bus-queue", "bus"])).toContain('--agent-bus-queue is "bus" here');
  await first.stop();
  expect(await refusal(other)).toContain('is "other" here, but this database is served with "mcp"');

  await using second = await startMember(url);
  await call(second, "lock_release", { lease_id });
  await second.stop();
  await using renamed = await startMember(url, other);
  expect(await call(renamed, "lock_acquire", { key: "k" })).toMatchObject({ namespace: "other" });
}, 90_000);
