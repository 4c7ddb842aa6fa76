import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { findInexactNumber } from "../../src/operations/exact-numbers.ts";
import { commandLine } from "../support/cli.ts";
import { startLatchd } from "../support/server.ts";

setDefaultTimeout(60_000);

const server = await startLatchd();
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const long = "9007199254740993";
const refusal = `the number ${long} cannot be kept exactly`;

async function post(path, body, headers) {
  return (await fetch(server.http + path, { method: "POST", body, headers })).text();
}

test("a number is inexact when it would come back as another", () => {
  const kept = "0 -0 0.0 0e999 1.50 1E3 0.1 0.10000000000000001 9007199254740992 1000000000000000000000 5e-324 1.7e308";
  const changed = `${long} -${long} ${long}.0 1152921504606846976 0.12345678901234567890 1e999 1e-999`;
  const isInexact = (number) => findInexactNumber(`{"a":["\\"${long}",${number}]}`) !== undefined;
  expect(kept.split(" ").filter(isInexact)).toEqual([]);
  expect(changed.split(" ").filter(isInexact)).toEqual(changed.split(" "));
});

test("attributes that would be rounded are refused on every way in, and others are kept", async () => {
  const attributes = `{"ids":[${long}]}`;
  const input = `{"queue":"exact","attributes":${attributes}}`;
  const tool = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"queue_enqueue","arguments":${input}}}`;
  const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "test", version: "1" } };
  const hello = JSON.stringify({ jsonrpc: "2.0", id: 0, method: "initialize", params });
  const answers = await Promise.all([
    post("/v1/ops/queue_enqueue", input),
    post("/v1/ops/queue_write_stream_begin", input),
    post("/v1/ops/call", `{"name":"queue_enqueue","arguments":${input}}`),
    post("/v1/ops/call", JSON.stringify({ name: "queue_enqueue", arguments: input })),
    cli.run(["call", "queue_enqueue", input]).then(({ stderr }) => stderr),
    cli.run(["call", "queue_enqueue", "queue=exact", `attributes=${attributes}`]).then(({ stderr }) => stderr),
    cli.text(["mcp"], { input: `${hello}\n${tool}\n` }),
  ]);
  for (const answer of answers) expect(answer).toContain(`attributes: ${refusal}`);

  const sound = { id: long, count: Number.MAX_SAFE_INTEGER, share: 0.1, nested: { list: [1, "é"] } };
  await server.call("queue_enqueue", { queue: "exact", attributes: sound });
  expect((await server.call("queue_dequeue", { queue: "exact", block_seconds: -1 })).attributes).toEqual(sound);
});

test("so is an agent's config", async () => {
  const file = join(cli.home, "config.json");
  writeFileSync(file, `{"chat":${long}}`);
  const attempts = [
    cli.run(["agent", "create", "exact", "--config-file", file]),
    cli.run(["call", "--as-owner", "agent_create", `{"id":"exact","config":{"chat":${long}}}`]),
  ];
  for (const { stderr } of await Promise.all(attempts)) expect(stderr).toContain(refusal);
});

test("an empty payload replaces no document, and a missing one still stands for {}", async () => {
  const key = "kept";
  await server.call("state_put", { key, payload_text: "[1]", payload_base64: "" });
  const empties = [
    { payload_text: "" },
    { payload_base64: "" },
    { payload_text: "", payload_base64: "" },
    { payload_text: " " },
  ];
  for (const empty of empties) expect((await server.attempt("state_put", { key, ...empty })).status).toBe(400);
  const { lease_id } = await server.call("lock_acquire", { key });
  for (const empty of empties)
    expect((await server.attempt("state_update", { key, lease_id, ...empty })).status).toBe(400);
  await server.call("lock_release", { lease_id });
  expect((await cli.run(["call", "state_put", `key=${key}`, "payload_text="])).stderr).toContain(
    "payload_text: is empty",
  );
  expect((await server.call("get", { key })).payload_text).toBe("[1]");
  await server.call("state_put", { key });
  expect((await server.call("get", { key })).payload_text).toBe("{}");
  expect((await server.call("queue_enqueue", { queue: "empty", payload_text: "" })).payload_bytes).toBe(0);
});

test("broken JSON is named by its line and column", async () => {
  const [file, broken] = [join(cli.home, "broken.json"), '{\r\n  "key": "é",\r\n  oops\r\n}'];
  writeFileSync(file, `\ufeff${broken}`, "utf16le");
  const attempts = [
    cli.run(["call", "get", "--file", file]),
    cli.run(["call", "get", broken]),
    cli.run(["call", "get", "-"], { input: broken }),
    cli.run(["agent", "create", "broken", "--config-file", file]),
  ];
  for (const attempt of await Promise.all(attempts))
    expect(attempt).toMatchObject({ code: 64, stderr: expect.stringContaining("line 3, column 3") });
  expect(await post("/v1/ops/get", broken)).toContain("line 3, column 3");
});

test("a lease whose id cannot be printed is given back", async () => {
  // A descriptor that is open only for reading fails every write.
  const wrapper = ["sh", "-c", 'exec "$@" 1</dev/null', "sh"];
  for (const argv of [
    ["lock", "acquire", "unprinted"],
    ["lock", "acquire", "unprinted", "--json"],
    ["call", "lock_acquire", "key=unprinted"],
  ]) {
    expect((await cli.run(argv, { wrapper })).code).toBe(1);
    await server.call("lock_release", { lease_id: (await server.call("lock_acquire", { key: "unprinted" })).lease_id });
  }
  await server.call("queue_enqueue", { queue: "unprinted", payload_text: "x" });
  expect((await cli.run(["call", "queue_dequeue", "queue=unprinted"], { wrapper })).code).toBe(1);
  expect(await server.call("queue_dequeue", { queue: "unprinted", block_seconds: -1 })).toMatchObject({ attempts: 2 });
});

test("simultaneous acquires of a free key with one request_id all get the same lease", async () => {
  for (const block_seconds of [0, 5]) {
    const input = { key: `twice-${block_seconds}`, request_id: `twice-${block_seconds}`, block_seconds };
    const answers = await Promise.all(Array.from({ length: 8 }, () => server.attempt("lock_acquire", input)));
    expect(answers.map(({ status }) => status)).toEqual(Array(8).fill(200));
    expect(new Set(answers.map(({ lease_id }) => lease_id)).size).toBe(1);
    expect((await server.call("lock_release", { lease_id: answers[0].lease_id })).held).toBe(true);
  }
});
