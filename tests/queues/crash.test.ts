import { test } from "bun:test";
import { surviveKills } from "./kills.ts";

test("every job is done exactly once through repeated kill -9", () => surviveKills({}, 4), 120_000);
