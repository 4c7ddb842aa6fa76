import { test } from "bun:test";
import { startPostgres } from "../support/postgres.ts";
import { surviveKills } from "./kills.ts";

test("every job is done exactly once through a change of leader on PostgreSQL", async () => {
  const postgres = await startPostgres();
  try {
    const env = { LATCHD_OWNER_TOKEN: "0f".repeat(32), LATCHD_SECRET_KEY: "5e".repeat(32) };
    await surviveKills({ args: ["--store", await postgres.createDatabase()], env }, 1);
  } finally {
    await postgres.stop();
  }
}, 120_000);
