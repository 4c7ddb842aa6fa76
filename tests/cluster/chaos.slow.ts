import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { root } from "../support/server.ts";
import { faults } from "./chaos/faults.ts";

async function runChaos(...args) {
  const child = Bun.spawn([process.execPath, "scripts/chaos.ts", "--minutes", "0", ...args], {
    cwd: root,
    stderr: "inherit",
  });
  return { output: await child.stdout.text(), code: await child.exited };
}

test("under each fault of servers, network and PostgreSQL, the clients' history has no violation", async () => {
  const { output, code } = await runChaos();
  expect(output).toEndWith("No violation.\n");
  for (const name of Object.keys(faults)) expect(output).toContain(name);
  expect(code).toBe(0);
}, 360_000);

test("the same run finds the writes that the promotion of an asynchronous standby loses", async () => {
  const { output, code } = await runChaos("promote", "--asynchronous");
  expect(output).toMatch(/the acknowledged write of \S+ is lost/);
  expect(code).toBe(1);
  rmSync(/are in (.+)/.exec(output)[1]);
}, 360_000);
