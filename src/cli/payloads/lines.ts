import { detectEncoding } from "../../lib/text.ts";
import type { PayloadSource } from "./source.ts";

const [lineFeed, carriageReturn] = [0x0a, 0x0d];
const utf8Mark = Buffer.of(0xef, 0xbb, 0xbf);

/** A source's bytes without a byte-order mark, and in UTF-8 if they were UTF-16. */
async function* asUtf8({ chunks }: PayloadSource): AsyncGenerator<Buffer> {
  let decoder: TextDecoder | undefined;
  let isFirst = true;
  for await (const chunk of chunks) {
    const encoding = isFirst ? detectEncoding(chunk) : "utf-8";
    if (encoding !== "utf-8") decoder = new TextDecoder(encoding as "utf-16");
    const bytes = decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : Buffer.from(chunk);
    yield isFirst && bytes.subarray(0, 3).equals(utf8Mark) ? bytes.subarray(3) : bytes;
    isFirst = false;
  }
}

/** The lines that are not empty, without their endings, as many at a time as have come. Other bytes stay as they are. */
export async function* linesOf(source: PayloadSource): AsyncGenerator<Buffer[], void> {
  let parts: Buffer[] = [];
  const finishLine = (): Buffer[] => {
    const whole = Buffer.concat(parts);
    const line = whole.at(-1) === carriageReturn ? whole.subarray(0, -1) : whole;
    parts = [];
    return line.length > 0 ? [line] : [];
  };
  for await (const bytes of asUtf8(source)) {
    const lines: Buffer[] = [];
    let start = 0;
    for (let end = bytes.indexOf(lineFeed); end >= 0; end = bytes.indexOf(lineFeed, start)) {
      parts.push(bytes.subarray(start, end));
      lines.push(...finishLine());
      start = end + 1;
    }
    parts.push(bytes.subarray(start));
    yield lines;
  }
  yield finishLine();
}
