import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname } from "node:path";
import { editorLimits } from "../../config/limits/editor.ts";
import { SetupError } from "../../lib/errors.ts";
import { decodeText, detectEncoding } from "../../lib/text.ts";

/** A file as it is and as it will be. Empty text stands for no file. */
export class FileDraft {
  readonly before: string;
  text: string;
  /** A name to give the present file, before the new text takes its place. */
  moveTo: string | undefined;
  /** A file that takes this one's place. */
  replaceWith: string | undefined;
  readonly exists: boolean;
  private readonly bytes: Buffer;

  /** A script is read byte for byte, since a shell needs no valid encoding. */
  constructor(
    readonly path: string,
    private readonly kind: "settings" | "script",
  ) {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found && isLink(path)) throw new SetupError("it is a link that leads nowhere");
    if (found && !found.isFile()) throw new SetupError("it is not a file");
    if (found && found.size > editorLimits.settingsFileBytes)
      throw new SetupError(`it is above ${editorLimits.settingsFileBytes} bytes`);
    this.exists = found !== undefined;
    this.bytes = found ? readFileSync(path) : Buffer.alloc(0);
    this.before = kind === "script" ? this.bytes.toString("latin1") : decodeText(this.bytes);
    this.text = this.before;
  }

  get isChanged(): boolean {
    return this.text !== this.before;
  }

  get isUtf16(): boolean {
    return this.kind === "settings" && detectEncoding(this.bytes) !== "utf-8";
  }

  /** The new text in the file's own encoding, with a byte-order mark if it had one. */
  private encoded(text: string): Buffer {
    if (this.kind === "script") return Buffer.from(text, "latin1");
    const marked = /^(efbbbf|fffe|feff)/.test(this.bytes.toString("hex", 0, 3)) ? `\uFEFF${text}` : text;
    const encoding = detectEncoding(this.bytes);
    const bytes = Buffer.from(marked, encoding === "utf-8" ? "utf8" : "utf16le");
    return encoding === "utf-16be" ? bytes.swap16() : bytes;
  }

  /** Writes through a link and keeps the mode. An editor that reads meanwhile sees the old file or the new. */
  save(): void {
    if (this.exists) {
      accessSync(this.path, constants.W_OK);
      if (!readFileSync(this.path).equals(this.bytes)) throw new SetupError("another program has just changed it");
    }
    if (this.replaceWith) renameSync(this.replaceWith, this.path);
    else if (this.text === "" && !isLink(this.path)) this.delete();
    else this.write(this.text || (this.path.endsWith(".json") ? "{}\n" : ""));
  }

  private delete(): void {
    rmSync(this.path);
    try {
      const isEditors = (name: string): boolean => /^(\.(?!git$).+|hooks)$/.test(name);
      for (let path = dirname(this.path); this.kind === "settings" && isEditors(basename(path)); path = dirname(path))
        rmdirSync(path);
    } catch {
      // It holds something else.
    }
  }

  private write(text: string): void {
    mkdirSync(dirname(this.path), { recursive: true });
    const isKept = this.exists && !this.moveTo;
    const target = isKept ? realpathSync(this.path) : this.path;
    const temporary = `${target}.${process.pid}.tmp`;
    try {
      const mode = isKept ? 0o600 : this.kind === "script" ? 0o777 : 0o666;
      writeFileSync(temporary, this.encoded(text), { mode, flag: "wx", flush: true });
      if (isKept) chmodSync(temporary, statSync(target).mode);
      if (this.moveTo) renameSync(this.path, this.moveTo);
      renameSync(temporary, target);
    } finally {
      rmSync(temporary, { force: true });
    }
  }
}

export function isLink(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

/** One draft for each file, since two editors, or two links, may share one. */
export class FileDrafts {
  private readonly byTarget = new Map<string, FileDraft>();

  open(path: string, kind: "settings" | "script"): FileDraft {
    const target = existsSync(path) ? realpathSync(path) : path;
    const draft = this.byTarget.get(target) ?? new FileDraft(path, kind);
    this.byTarget.set(target, draft);
    return draft;
  }

  changed(): FileDraft[] {
    return [...this.byTarget.values()].filter((draft) => draft.isChanged);
  }
}

/** How far ahead `changedLines` looks for the place where two texts agree again. */
const lookAheadLines = 400;

/** The lines that go (`-`) and come (`+`). Nothing else is shown, since settings may hold secrets. */
export function changedLines({ before, text }: FileDraft): string[] {
  const [old, next] = [before, text].map((whole) => (whole ? whole.trimEnd().split(/\r\n|\n|\r/) : [])) as [
    string[],
    string[],
  ];
  const bare = (line: string | undefined): string | undefined => line?.replace(/,$/, "");
  const agree = (one: number, other: number): boolean => bare(old[one]) === bare(next[other]);
  const nearestAgreement = (one: number, other: number): [number, number] => {
    for (let distance = 1; distance < lookAheadLines; distance++)
      for (let gone = 0; gone <= distance; gone++)
        if ([0, 1].every((step) => agree(one + gone + step, other + distance - gone + step)))
          return [one + gone, other + distance - gone];
    return [old.length, next.length];
  };
  const lines: string[] = [];
  for (let [one, other] = [0, 0]; one < old.length || other < next.length; one++, other++) {
    if (agree(one, other)) continue;
    const [oldEnd, nextEnd] = nearestAgreement(one, other);
    for (const line of old.slice(one, oldEnd)) lines.push(`- ${line}`);
    for (const line of next.slice(other, nextEnd)) lines.push(`+ ${line}`);
    [one, other] = [oldEnd, nextEnd];
  }
  return lines;
}
