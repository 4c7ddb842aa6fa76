import { expect, test } from "bun:test";
import { createEventParser, formatComment, formatEvent, readEvents } from "../../src/protocol/server-sent-events.ts";

const values = [{ text: "two\nlines, é and 🔒" }, [1, 2]];
const written = formatComment("ok") + formatEvent(JSON.stringify(values[0]), "sig") + formatEvent("[1,2]");

test.each(["\n", "\r\n"])("events are read back wherever the chunks break, with %j as the line end", async (end) => {
  const bytes = Buffer.from(written.replaceAll("\n", end));
  for (let at = 0; at <= bytes.length; at++)
    expect(await Array.fromAsync(readEvents([bytes.subarray(0, at), bytes.subarray(at)]))).toEqual(values);
});

test("an event that the stream's end cuts short is dropped", async () => {
  expect(await Array.fromAsync(readEvents([Buffer.from(written.slice(0, -4))]))).toEqual([values[0]]);
});

test("an unfinished event over the limit is refused", () => {
  const parse = createEventParser(20);
  expect(parse(Buffer.from("data: 1\n\ndata: 2"))).toEqual(["1"]);
  expect(() => parse(Buffer.from("2".repeat(20)))).toThrow("20");
});
