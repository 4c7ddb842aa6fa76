import { expect } from "bun:test";
import { connectLines } from "../support/line-client.ts";
import { startLatchd } from "../support/server.ts";

const memoryKiB = 1024 * 1024;

/** A wrapper under which the system ends a process that takes too much memory or too much of the processor. */
export function capped(cpuSeconds = 30) {
  return ["sh", "-c", `ulimit -d ${memoryKiB} && ulimit -t ${cpuSeconds} && exec "$@"`, "sh"];
}

/** A capped server, with a bystander who holds a lock. */
export async function startCapped(args = [], cpuSeconds = undefined) {
  const server = await startLatchd({ args, wrapper: capped(cpuSeconds) });
  const bystander = await connectLines(server.port);
  const token = await bystander.lock("the-bystander's", "0 600");
  return {
    ...server,
    owner: { token: (await Bun.file(`${server.dataDir}/owner.token`).text()).trim() },
    /** Checks that an unrelated client keeps its lease, and is served on every transport. */
    async expectUnharmed() {
      expect(await bystander.ask("n", "the-bystander's", `${token} 600`)).toBe("ok 600");
      await server.call("state_put", { key: "bystander", payload_text: "1" });
      const body = JSON.stringify({
        jsonrpc: "2.0",
        id: 1,
        method: "tools/call",
        params: { name: "lock_status", arguments: { key: "the-bystander's" } },
      });
      expect(await (await fetch(`${server.http}/mcp`, { method: "POST", body })).text()).toContain("the-bystander's");
      expect(server.output.stderr).not.toContain("ERROR");
    },
    async [Symbol.asyncDispose]() {
      bystander.close();
      await server.stop("SIGKILL");
    },
  };
}
