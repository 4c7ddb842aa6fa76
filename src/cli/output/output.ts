import { writeSync } from "node:fs";
import { systemCodeOf } from "../../lib/errors.ts";

export const stdout = 1;
export const stderr = 2;
type Stream = typeof stdout | typeof stderr;

/** The reader of standard output has closed the pipe, as `head` does. */
export class ReaderGone extends Error {}

/** Writes to the descriptor itself, since `process.stdout` is slow to load and may lose its tail at exit. */
export function write(stream: Stream, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(stream, bytes, written);
    } catch (error) {
      if (systemCodeOf(error) === "EAGAIN") Bun.sleepSync(1);
      else if (stream === stderr) return;
      else throw systemCodeOf(error) === "EPIPE" ? new ReaderGone() : error;
    }
  }
}

/** Loads `node:tty` at first use, since a run that neither waits nor has a terminal never asks. */
export function isatty(descriptor: number): boolean {
  return process.getBuiltinModule("node:tty").isatty(descriptor);
}

export function isTerminal(stream: Stream): boolean {
  return isatty(stream) && process.env.TERM !== "dumb";
}

const controls = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function escaped(control: string): string {
  return `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Escapes control characters, so that the text cannot drive a terminal, forge a line or reverse what follows it. */
export function safe(text: string): string {
  return text.replace(controls, escaped);
}

/** As `safe`, for text of several lines. */
export function safeLines(text: string): string {
  return text
    .replaceAll("\r\n", "\n")
    .replace(controls, (control) => ("\n\t".includes(control) ? control : escaped(control)));
}

/** Quotes a value for a line that a POSIX shell will read. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

const styles = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Style = keyof typeof styles;

/** Colours text that is already safe, and only on a terminal. */
export function paint(style: Style, text: string, stream: Stream = stdout): string {
  return isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${styles[style]}m${text}\x1b[0m` : text;
}

/** Prints one line of a command's result. It is escaped, so it may hold untrusted text. */
export function print(line = ""): void {
  write(stdout, `${safe(line)}\n`);
}

/** A result for `--json`: one line for a program, indented for a person. */
export function printJson(value: unknown): void {
  write(stdout, `${safeLines(JSON.stringify(value, undefined, isTerminal(stdout) ? 2 : undefined))}\n`);
}

/** Prints `result` under `--json`, and otherwise calls `printText`. */
export function report(flags: { json?: boolean | undefined }, result: unknown, printText: () => void): void {
  if (flags.json) printJson(result);
  else printText();
}

/** One line on standard error, about the command and not part of its result. */
export function note(message: string): void {
  write(stderr, `${paint("dim", "latchd:", stderr)} ${safe(message)}\n`);
}

export type Cell = string | number | undefined;

/** Aligned columns under a heading. Cells are escaped, so they may hold untrusted text. */
export function formatTable(heading: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const cells = [heading, ...rows].map((row) => row.map((cell) => safe(String(cell ?? ""))));
  const widths = heading.map((_title, column) =>
    cells.reduce((widest, row) => Math.max(widest, Bun.stringWidth(row[column] ?? "")), 0),
  );
  const padded = (cell: string, column: number): string =>
    cell + " ".repeat((widths[column] ?? 0) - Bun.stringWidth(cell));
  const lines = cells.map((row) => row.map(padded).join("  ").trimEnd());
  return lines.map((line, index) => `${index === 0 ? paint("bold", line) : line}\n`).join("");
}

export function printTable(heading: readonly string[], rows: readonly (readonly Cell[])[]): void {
  write(stdout, formatTable(heading, rows));
}
