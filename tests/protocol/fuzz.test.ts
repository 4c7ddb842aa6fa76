import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { decodeName, encodeName } from "../../src/transports/connection/names.ts";
import { RequestReader } from "../../src/transports/tcp/request-parser.ts";
import { fuzzing } from "../query/support.ts";
import { settle, simulateServer } from "./simulated-server.ts";

const noTimeout = 0;
const bytesOf = (text) => Buffer.from(text, "latin1");
const noise = fc.uint8Array({ maxLength: 8 }).map((bytes) => Buffer.from(bytes).toString("latin1"));
const mostly = (usual, ...rare) => fc.oneof({ weight: 12 * rare.length, arbitrary: usual }, ...rare);
const long = fc.integer({ min: 254, max: 258 }).map((length) => "x".repeat(length));

const verbs = "l r n e w sl sr sn se sw listen unlisten signal ping stats auth barrier stable-ref s ss".split(" ");
const numbers = ["0", "1", "2", "-0", "+1", "-1", "007", "1.5", "+", "9223372036", "9223372037", "9007199254740992"];
const argument = fc
  .array(fc.tuple(mostly(fc.constantFrom(...numbers), noise), fc.constantFrom(" ", "\t", "  ")), { maxLength: 3 })
  .map((fields) => fields.flat().join(""));
const lineEnd = mostly(fc.constantFrom("\n", "\n", "\r\n"), fc.constantFrom("\r\r\n", "", "\n\n"));
const request = fc
  .tuple(
    mostly(fc.constantFrom(...verbs), noise, fc.constant("GET / HTTP/1.1")),
    lineEnd,
    mostly(fc.constantFrom("a", "b", "a.b", "a.*", ">", "\xff"), noise, long),
    lineEnd,
    mostly(argument, long),
    lineEnd,
  )
  .map((parts) => parts.join(""));
const stream = fc.array(request, { maxLength: 12 }).map((requests) => requests.join(""));
const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

function* split(text, chunkSizes) {
  for (let at = 0, index = 0; at < text.length; index++) {
    const size = chunkSizes[index % chunkSizes.length];
    yield text.slice(at, at + size);
    at += size;
  }
}

function readAll(chunks) {
  const reader = new RequestReader();
  const requests = [];
  for (const chunk of chunks) {
    reader.add(new Uint8Array(bytesOf(chunk)));
    for (let next = reader.next(); next; next = reader.next()) {
      requests.push(next);
      if (next.verb === "overlong" || next.verb === "http") return requests;
    }
  }
  return requests;
}

test(
  "the parser gives the same requests however the bytes are split",
  async () => {
    const property = fc.property(stream, sizes, (text, chunkSizes) => {
      expect(readAll(split(text, chunkSizes))).toEqual(readAll([text]));
    });
    await fc.assert(property, fuzzing(2000));
  },
  noTimeout,
);

test(
  "a semaphore's acquire is accepted exactly when a plain reading of the grammar accepts it",
  async () => {
    const ranges = [
      [0n, 9_223_372_036n],
      [1n, 2n ** 53n - 1n],
      [1n, 9_223_372_036n],
    ];
    const isWithin = (field, at) =>
      /^[+-]?\d+$/.test(field) && BigInt(field) >= ranges[at][0] && BigInt(field) <= ranges[at][1];
    const property = fc.property(argument, (line) => {
      fc.pre(!line.includes("\n"));
      const fields = line.split(/[\t-\r ]+/).filter(Boolean);
      const [timeoutSeconds, limit, ttlSeconds = 0] = fields.map((field) => Math.abs(Number(field)));
      const isValid = (fields.length === 2 || fields.length === 3) && fields.every(isWithin);
      const expected = isValid ? { verb: "acquire", timeoutSeconds, limit, ttlSeconds } : { verb: "malformed" };
      expect(readAll([`sl\nk\n${line}\n`])).toMatchObject([expected]);
    });
    await fc.assert(property, fuzzing(2000));
  },
  noTimeout,
);

test(
  "any bytes make a name that gives them back, and UTF-8 makes its own text",
  async () => {
    const character = fc.string({ unit: "binary", maxLength: 2 });
    const property = fc.property(fc.array(fc.oneof(character, fc.uint8Array({ maxLength: 3 }))), (parts) => {
      const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
      expect(encodeName(decodeName(bytes))).toEqual(bytes);
      if (parts.every((part) => typeof part === "string")) expect(decodeName(bytes)).toBe(parts.join(""));
    });
    await fc.assert(property, fuzzing(1000));
  },
  noTimeout,
);

test(
  "whatever callers send, they get only lines of the protocol, and leave nothing behind",
  async () => {
    await using server = await simulateServer(["--gc-max-idle", "0"]);
    const line = /^(ok( \d+| \{.*\})?|(ok|acquired) [0-9a-f]{32} \d+|queued|timeout|error(_[a-z_]+)?|sig [^ ]+ .+)$/s;
    const property = fc.asyncProperty(fc.array(fc.tuple(fc.nat(2), stream), { maxLength: 6 }), async (steps) => {
      const callers = [server.connect(), server.connect(), server.connect()];
      for (const [index, text] of steps) {
        callers[index].write(text);
        await server.advance(700);
      }
      for (const caller of callers) caller.handler.end();
      while (callers.some(({ closing }) => !closing)) await settle();
      for (const caller of callers) for (const text of caller.lines()) expect(text).toMatch(line);
      const left = { connections: 0, locks: [], semaphores: [], signal_channels: [] };
      expect(await server.http.stats()).toMatchObject(left);
      expect(server.errors).toEqual([]);
    });
    await fc.assert(property, fuzzing(200));
  },
  noTimeout,
);
