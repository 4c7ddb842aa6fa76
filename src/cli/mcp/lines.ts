import { limits } from "../../config/limits.ts";

const newline = 0x0a;

/** The lines of a stream, without their ends. One that is over the limit is not kept, and comes as `undefined`. */
export async function* linesOf(stream: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer | undefined> {
  let parts: Uint8Array[] = [];
  let bytes = 0;
  const add = (part: Uint8Array): void => {
    bytes += part.length;
    if (bytes > limits.mcpLineBytes) parts = [];
    else parts.push(part);
  };
  const take = (): Buffer | undefined => {
    const line = bytes > limits.mcpLineBytes ? undefined : Buffer.concat(parts);
    parts = [];
    bytes = 0;
    return line;
  };
  for await (const chunk of stream) {
    let start = 0;
    for (let end = chunk.indexOf(newline); end >= 0; end = chunk.indexOf(newline, start)) {
      add(chunk.subarray(start, end));
      start = end + 1;
      yield take();
    }
    add(chunk.subarray(start));
  }
  if (bytes > 0) yield take();
}
