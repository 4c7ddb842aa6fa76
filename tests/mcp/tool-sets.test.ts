import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { documents } from "../../src/operations/guide/documents.ts";
import { topics } from "../../src/operations/guide/topics.ts";
import { findOperation, operations } from "../../src/operations/table.ts";
import { connectMcp } from "../support/mcp-client.ts";
import { root, startLatchd } from "../support/server.ts";

const coreTools = Object.fromEntries(
  operations.flatMap(({ name, coreTool }) => (coreTool ? [[name, coreTool.hides]] : [])),
);

const ownerToken = "cd".repeat(32);
const namesOf = (tools) => tools.map(({ name }) => name);

const server = await startLatchd({ env: { LATCHD_OWNER_TOKEN: ownerToken } });
const mcp = {
  core: await connectMcp(server),
  all: await connectMcp(server, { tools: "all" }),
  owner: await connectMcp(server, { tools: "all", token: ownerToken }),
  lockd: await connectMcp(server, { tools: "lockd" }),
};
afterAll(async () => {
  await Promise.all(Object.values(mcp).map((client) => client.close()));
  await server.stop();
});

describe("core", () => {
  test("is the default, and is small", () => {
    const { tools } = mcp.core;
    expect(namesOf(tools)).toEqual(Object.keys(coreTools).sort());
    expect(tools.length).toBeLessThanOrEqual(22);
    expect(Buffer.byteLength(JSON.stringify({ tools }))).toBeLessThanOrEqual(18_000);
  });

  test("leaves out only arguments that exist and are optional", () => {
    for (const [name, leftOut] of Object.entries(coreTools)) {
      const { properties, required = [] } = findOperation(name).input;
      expect([name, leftOut.filter((member) => !properties[member] || required.includes(member))]).toEqual([name, []]);
    }
  });

  test("reaches the rest through help and call", async () => {
    expect((await mcp.core.call("help")).operations.toSorted()).toEqual(namesOf(mcp.all.tools));
    expect((await mcp.core.call("help", { topic: "lock_check" })).input_schema.required).toEqual(["paths"]);
    for (const input of [{ paths: ["src"] }, '{"paths":["src"]}'])
      expect(await mcp.core.call("call", { name: "lock_check", arguments: input })).toEqual({
        free: true,
        conflicts: [],
      });
  });

  test.each([
    ["server_stop", "forbidden"],
    ["lock_pick", "not_found"],
    ["lockd.call", "invalid_argument"],
  ])("call of %s fails with %s", async (name, code) => {
    expect((await mcp.core.attempt("call", { name })).error.error_code).toBe(code);
  });
});

test("all is what the caller may use", () => {
  expect(namesOf(mcp.owner.tools)).toEqual(namesOf(operations).sort());
  expect(namesOf(mcp.all.tools)).toContain("lock_history");
  expect(namesOf(mcp.all.tools)).not.toContain("lock_break");
});

test("--mcp-tools sets the default, and the URL overrides it", async () => {
  await using other = await startLatchd({ args: ["--mcp-tools", "lockd"] });
  await using unasked = await connectMcp(other);
  await using asked = await connectMcp(other, { tools: "core" });
  expect([unasked.tools, asked.tools]).toEqual([mcp.lockd.tools, mcp.core.tools]);
});

test.each(["core", "owner"])("the schemas that %s sees are portable", (client) => {
  const check = (schema, where) => {
    const { type, description, enum: words, items, properties = {}, required = [], ...rest } = schema;
    expect([where, rest]).toEqual([where, {}]);
    expect(`${where}: ${type}`).toMatch(/: (object|array|string|integer|number|boolean)$/);
    if (words) expect([where, type]).toEqual([where, "string"]);
    if (type === "array") check(items, `${where}[]`);
    expect(Object.keys(properties)).toEqual(expect.arrayContaining(required));
    for (const [name, member] of Object.entries(properties)) check(member, `${where}.${name}`);
  };
  for (const { name, inputSchema, outputSchema } of mcp[client].tools) {
    expect(name).toMatch(/^[a-z_]{1,40}$/);
    check(inputSchema, name);
    if (outputSchema) check(outputSchema, `${name} result`);
  }
});

describe("lockd", () => {
  const membersOf = (line) => [...line.trim().matchAll(/ (\w+)(?::(\w+))?(!)?/g)];
  const expected = readFileSync(join(root, "tests", "fixtures", "lockd-tools.txt"), "utf8")
    .split("\n\n")
    .slice(1)
    .map((entry) => {
      const [heading, input, output] = entry.split("\n");
      return [...heading.split(" "), membersOf(input), membersOf(output)];
    });

  test("is exactly its 50 tools, in order", () => {
    expect(namesOf(mcp.lockd.tools)).toEqual(expected.map(([name]) => name));
    expect(expected.length).toBe(50);
  });

  test.each(expected)("%s %s, and takes and gives what lockd's does", (name, effect, input, output) => {
    const { inputSchema, outputSchema, annotations } = mcp.lockd.tools.find((tool) => tool.name === name);
    for (const [schema, members] of [
      [inputSchema, input],
      [outputSchema, output],
    ]) {
      const properties = Object.fromEntries(members.map(([, member, type = "string"]) => [member, { type }]));
      expect(schema).toMatchObject({ additionalProperties: false, properties });
    }
    const required = input.filter(([, , , mark]) => mark).map(([, member]) => member);
    expect(required).toEqual(expect.arrayContaining(inputSchema.required ?? []));
    expect(annotations).toEqual({
      readOnlyHint: effect === "reads" || undefined,
      destructiveHint: effect === "destroys",
      openWorldHint: false,
    });
  });

  test("is described in its own names", async () => {
    expect(mcp.lockd.tools.find(({ name }) => name === "lockd.lock.acquire").description).toContain(
      "lockd.lock.release",
    );
    expect(mcp.lockd.client.getInstructions()).toContain("`lockd.query`");
    for (const topic of topics.keys()) {
      const { next_calls } = await mcp.lockd.call("lockd.help", { topic });
      expect(next_calls.length).toBeGreaterThan(0);
      expect(namesOf(mcp.lockd.tools)).toEqual(expect.arrayContaining(next_calls));
    }
  });
});

test.each(["core", "all", "lockd"])("every spelling works on %s", async (client) => {
  for (const name of ["namespace_get", "lockd_namespace_get", "lockd.namespace.get"])
    expect((await mcp[client].call(name)).namespace).toBe("mcp");
});

test("payloads come last in every result", () => {
  for (const { name, output } of operations) {
    const isPayload = Object.keys(output.properties).map((member) => /_(text|base64)$|^attributes$/.test(member));
    expect([name, isPayload]).toEqual([name, isPayload.toSorted()]);
  }
});

describe("the guide", () => {
  test("names only operations and members that exist", () => {
    const schemas = JSON.stringify(
      operations.map(({ input, output }) => [input, output]),
      (key, value) => (key === "description" ? undefined : value),
    );
    const prose = JSON.stringify([documents, [...topics], mcp.owner.tools, mcp.core.client.getInstructions()]);
    const words = new Set(prose.match(/\b(lock|state|queue|attachments)_[a-z_]+\b/g));
    expect(words.size).toBeGreaterThan(30);
    expect([...words].filter((word) => !findOperation(word) && !schemas.includes(`"${word}"`))).toEqual([]);
  });

  test("help gives a topic's guide, and the choices for an unknown one", async () => {
    expect(await mcp.all.call("help", { topic: "Sync" })).toMatchObject({
      topic: "sync",
      resources: ["agent-sync", "lql", "overview"].map((page) => `resource://docs/${page}.md`),
      defaults: { namespace: "mcp", queue: "lockd.agent.bus" },
      guide_text: documents["agent-sync"].text,
    });
    for (const topic of ["weather", "constructor", "lock_break"]) {
      const { error } = await mcp.all.attempt("help", { topic });
      expect(error).toEqual({
        error_code: "tool_error",
        detail: expect.stringContaining("messaging"),
        retryable: false,
      });
    }
  });

  test("hint tells a caller who it is", async () => {
    expect(await mcp.all.call("hint")).toMatchObject({
      principal: "local",
      default_namespace: "mcp",
      inline_max_payload_bytes: 2_097_152,
      wildcard_permission: "read_write",
    });
  });
});
