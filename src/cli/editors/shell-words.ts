import { editorLimits } from "../../config/limits/editor.ts";

/** Stands in a word for what only running the shell would tell, such as a variable's value. */
export const unknownText = "\0";

/** A simple command's words, or the commands of a subshell. */
export type ShellCommand = { readonly words: string[] } | { readonly subshell: ShellCommand[] };

const plainRun = /[^\s\\'"`$;&|()<>]+/y;
const quotedRun = /[^\\"`$]+/y;
const redirection = /<<<|<<-?|[<>][>&|]?/y;

/** Splits a POSIX command line into commands and words. It runs and expands nothing, and accepts any text. */
class ShellReader {
  private at = 0;
  private hereDocuments: string[] = [];

  constructor(private readonly text: string) {}

  private take(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0] ?? "";
    this.at += found.length;
    return found;
  }

  /** The text up to `end`, which is passed over too. */
  private takeUntil(end: string): string {
    const found = this.text.indexOf(end, this.at);
    const taken = this.text.slice(this.at, found < 0 ? undefined : found);
    this.at += taken.length + 1;
    return taken;
  }

  private skipHereDocuments(): void {
    for (const delimiter of this.hereDocuments.splice(0))
      while (this.at < this.text.length && this.takeUntil("\n").trim() !== delimiter);
  }

  /** Reads one word. The commands that are substituted into it are added to `into`. */
  private word(into: ShellCommand[], depth: number, closer: string): string {
    let word = "";
    for (let inQuotes = false; ; ) {
      word += this.take(inQuotes ? quotedRun : plainRun);
      const next = this.text[this.at];
      if (next === undefined || (!inQuotes && (next === closer || !"\\'\"`$".includes(next)))) return word;
      this.at++;
      if (next === '"') inQuotes = !inQuotes;
      else if (next === "'") word += this.takeUntil("'");
      else if (next === "\\") {
        const escaped = this.text[this.at++] ?? "";
        if (escaped !== "\n") word += inQuotes && !'\\"`$'.includes(escaped) ? `\\${escaped}` : escaped;
      } else {
        if (next === "`") into.push({ subshell: this.commands(depth + 1, "`") });
        else if (this.take(/\(/y)) into.push({ subshell: this.commands(depth + 1, ")") });
        word += unknownText;
      }
    }
  }

  commands(depth: number, closer: string): ShellCommand[] {
    const commands: ShellCommand[] = [];
    if (depth > editorLimits.shellDepth) this.at = this.text.length;
    let words: string[] = [];
    const endCommand = (): void => {
      if (words.length > 0) commands.push({ words });
      words = [];
    };
    for (;;) {
      this.take(/(?:[^\S\n]|\\\n){1,1000}/y);
      const next = this.text[this.at];
      if (next === undefined) break;
      if (next === closer || "\n;&|()".includes(next)) {
        this.at++;
        if (next === closer) break;
        endCommand();
        if (next === "\n") this.skipHereDocuments();
        if (next === "(") commands.push({ subshell: this.commands(depth + 1, ")") });
      } else if (next === "#") this.take(/[^\n]*/y);
      else if (next === "<" || next === ">") {
        const operator = this.take(redirection);
        this.take(/[ \t]*/y);
        const target = this.word(commands, depth, closer);
        if (operator === "<<" || operator === "<<-") this.hereDocuments.push(target);
      } else if (!/\s/.test(next) && !this.take(/\d{1,2}(?=[<>])/y)) words.push(this.word(commands, depth, closer));
    }
    endCommand();
    return commands;
  }
}

export function splitShellLine(line: string): ShellCommand[] {
  return new ShellReader(line.slice(0, editorLimits.shellCharacters)).commands(0, "");
}
