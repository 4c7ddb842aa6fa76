import { afterAll, beforeAll } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connectMcp } from "../support/mcp-client.ts";
import { startLatchd } from "../support/server.ts";

export { sha256Hex as sha256 } from "../../src/lib/digest.ts";

export const inlineBytes = 200_000;

/** One server for the file, and the official client with the tool set that has output schemas. */
export function sharedServer() {
  const shared = {
    call: (name, input) => shared.client.call(name, input),
    /** The error of a call that must fail. */
    async failure(name, input) {
      const result = await shared.client.attempt(name, input);
      if (!result.error) throw new Error(`${name} succeeded with ${JSON.stringify(result)}`);
      return result.error;
    },
    codeOf: async (name, input) => (await shared.failure(name, input)).error_code,
    /** Locks a key, and gives the arguments of a call under that lease. */
    async hold(key, input) {
      const { lease_id } = await shared.call("lock_acquire", { key, ttl_seconds: 600, ...input });
      return { key, lease_id };
    },
  };
  beforeAll(async () => {
    shared.server = await startLatchd({ args: ["--inline-max-bytes", String(inlineBytes)] });
    shared.client = await connectMcp(shared.server, { tools: "all" });
  });
  afterAll(async () => {
    await shared.client.close();
    await shared.server.stop("SIGKILL");
  });
  return shared;
}

/** Compact JSON of just this size. */
export function documentOfSize(bytes, letter = "x") {
  return `{"pad":"${letter.repeat(bytes - 10)}"}`;
}

export function blobsOf({ dataDir }) {
  return readdirSync(join(dataDir, "blobs")).sort();
}

/** Counts the blobs made from now on. Older ones may be collected at any time. */
export function watchBlobs(server) {
  const before = blobsOf(server);
  return () => blobsOf(server).filter((id) => !before.includes(id)).length;
}

export function ownerTokenOf({ dataDir }) {
  return readFileSync(join(dataDir, "owner.token"), "utf8").trim();
}

export function bearer(token) {
  return { authorization: `Bearer ${token}` };
}

/** Sends the start of a PUT and withholds the rest of its body. `reply` is whatever the server has sent back. */
export async function startUpload(url, start, declaredBytes) {
  const { hostname, port, pathname, host } = new URL(url);
  const upload = { reply: "" };
  let unsent = Buffer.from(
    `PUT ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Length: ${declaredBytes}\r\n\r\n${start}`,
  );
  const drain = (socket) => {
    unsent = unsent.subarray(Math.max(0, socket.write(unsent)));
  };
  const data = (_socket, bytes) => {
    upload.reply += bytes;
  };
  const socket = await Bun.connect({ hostname, port: Number(port), socket: { open: drain, drain, data } });
  return Object.assign(upload, { breakOff: () => socket.terminate(), [Symbol.dispose]: () => socket.terminate() });
}
