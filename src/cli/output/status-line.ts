import { isTerminal, note, paint, safe, stderr, write } from "./output.ts";

const clearLine = "\r\x1b[K";

export function terminalSize(descriptor: number): { columns: number; rows: number } {
  const { columns, rows } = descriptor === stderr ? process.stderr : process.stdout;
  return { columns: columns || 80, rows: rows || 24 };
}

/** Cuts safe text to a width on the screen. */
export function clip(text: string, columns: number): string {
  if (Bun.stringWidth(text) <= columns) return text;
  let kept = "";
  for (const character of text) {
    if (Bun.stringWidth(kept + character) >= columns) break;
    kept += character;
  }
  return `${kept}…`;
}

/** A line on standard error that a terminal redraws in place. In a log, each update is a new line. */
export class StatusLine {
  private isShown = false;

  get isLive(): boolean {
    return isTerminal(stderr);
  }

  show(message: string): void {
    if (!this.isLive) {
      note(message);
      return;
    }
    const room = terminalSize(stderr).columns - "latchd: ".length - 1;
    write(stderr, `${clearLine}${paint("dim", "latchd:", stderr)} ${clip(safe(message), room)}`);
    this.isShown = true;
  }

  clear(): void {
    if (this.isShown) write(stderr, clearLine);
    this.isShown = false;
  }
}
