// Scanners for compact JSON. The compactor has validated it, so they check nothing. Each returns the position after its token.

export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let escapes = 0;
    while (text[at - 1 - escapes] === "\\") escapes++;
    if (escapes % 2 === 0) return at + 1;
  }
  throw damaged();
}

export function endOfValue(text: string, start: number): number {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at) - 1;
    else if (character === "{" || character === "[") depth++;
    else if (character === "}" || character === "]") {
      if (depth === 0) return at;
      depth--;
    } else if (character === "," && depth === 0) return at;
  }
  if (depth > 0 || start >= text.length) throw damaged();
  return text.length;
}

/**
 * Calls `visit` for each child of the container at `start`, with its index or its name as written, quotes included.
 * `visit` returns the position after the child.
 */
export function eachChild(text: string, start: number, visit: (label: string | number, at: number) => number): number {
  const isObject = text[start] === "{";
  if (text[start + 1] === (isObject ? "}" : "]")) return start + 2;
  let at = start;
  let index = 0;
  do {
    at++;
    if (isObject) {
      const colon = endOfString(text, at);
      at = visit(text.slice(at, colon), colon + 1);
    } else at = visit(index++, at);
  } while (text[at] === ",");
  return at + 1;
}

/** The value of a string token. */
export function unescaped(token: string): string {
  return token.includes("\\") ? JSON.parse(token) : token.slice(1, -1);
}

export function textOfBytes(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
}

function damaged(): Error {
  return new Error("a stored document is not compact JSON");
}
