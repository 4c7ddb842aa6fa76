import { messageOf } from "../lib/errors.ts";

/** A statement that is still open after this many lines is taken to be broken. It bounds the search for a line. */
const statementLines = 1000;

export class TomlSyntaxError extends Error {
  constructor(
    message: string,
    readonly line: number,
    readonly lineText: string,
  ) {
    super(message);
  }
}

function tryParse(lines: readonly string[]): object | undefined {
  try {
    return Bun.TOML.parse(lines.join("\n"));
  } catch {
    return undefined;
  }
}

/**
 * A TOML text that can name the line of a key or of a syntax error. Bun's parser gives no positions, so a line is found
 * by bisection: it starts the first statement with which the text up to there has the key, or fails to parse.
 */
export class TomlDocument {
  readonly root: Readonly<Record<string, unknown>>;
  private readonly lines: string[];
  private starts: number[] | undefined;

  constructor(text: string) {
    this.lines = text.split(/\r\n?|\n/);
    try {
      this.root = Bun.TOML.parse(this.lines.join("\n")) as Record<string, unknown>;
    } catch (error) {
      const line = this.firstLineWhere((parsed) => parsed === undefined);
      throw new TomlSyntaxError(messageOf(error).replace(/^TOML Parse error: /, ""), line, this.lines[line - 1] ?? "");
    }
  }

  /** The line, from 1, of the statement that defines a key. `path` leads to it through tables and indexes of arrays. */
  lineOf(...path: string[]): number {
    const member = (table: unknown, name: string): unknown =>
      typeof table === "object" && table !== null && Object.hasOwn(table, name) ? Reflect.get(table, name) : undefined;
    return this.firstLineWhere((parsed) => path.reduce<unknown>(member, parsed) !== undefined);
  }

  private firstLineWhere(holds: (parsed: object | undefined) => boolean): number {
    this.starts ??= this.statementStarts();
    let [low, high] = [0, this.starts.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (holds(tryParse(this.lines.slice(0, this.starts[middle + 1])))) high = middle;
      else low = middle + 1;
    }
    return (this.starts[low] as number) + 1;
  }

  /** A statement ends at the first line with which it parses by itself. */
  private statementStarts(): number[] {
    const starts = [0];
    for (let start = 0, end = 1; end < this.lines.length && end - start <= statementLines; end++) {
      if (!tryParse(this.lines.slice(start, end))) continue;
      start = end;
      starts.push(start);
    }
    return starts;
  }
}
