// Changes JSON with comments in place. The library's own `modify` reformats neighbours and drops their comments.
// Its ES modules are named, because the default UMD build cannot be bundled.
import {
  createScanner,
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser/lib/esm/main.js";
import { SetupError } from "../../lib/errors.ts";

export type JsonLocation = readonly (string | number)[];

export function lineEndingOf(text: string): string {
  return /\r\n|\n|\r/.exec(text)?.[0] ?? "\n";
}

function parse(text: string): Node {
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true });
  } catch {
    throw new SetupError("it is nested too deeply");
  }
  const [first] = errors;
  if (first) {
    const cause = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
    throw new SetupError(`line ${text.slice(0, first.offset).split(/\r\n|\n|\r/).length}: ${cause.toLowerCase()}`);
  }
  if (root?.type !== "object") throw new SetupError("it is not a JSON object");
  return root;
}

/** A JSON object's text, in which every byte that an edit does not concern is kept. */
export class JsonText {
  text: string;
  private root: Node;
  private readonly newline: string;
  private readonly indentUnit: string;

  constructor(text: string) {
    this.newline = lineEndingOf(text);
    this.indentUnit = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
    this.text = text;
    const isBlank = this.tokenAt(0) === text.length;
    if (isBlank) this.text += `${/[^\r\n]$/.test(text) ? this.newline : ""}{}${this.newline}`;
    this.root = parse(this.text);
  }

  /** Where the next token starts, after any space and comments. */
  private tokenAt(offset: number): number {
    const scanner = createScanner(this.text, true);
    scanner.setPosition(offset);
    scanner.scan();
    return scanner.getTokenOffset();
  }

  private commaAfter(node: Node | undefined): number | undefined {
    const at = node && this.tokenAt(node.offset + node.length);
    return at !== undefined && this.text[at] === "," ? at : undefined;
  }

  private indentAt(offset: number): string {
    const start = this.text.lastIndexOf(this.newline.slice(-1), offset) + 1;
    return /^[ \t]*/.exec(this.text.slice(start, offset))?.[0] ?? "";
  }

  private render(value: unknown, indent: string): string {
    return JSON.stringify(value, undefined, this.indentUnit).replaceAll("\n", this.newline + indent);
  }

  /** Replaces ranges that do not overlap. Of two at one place, the later one's text comes first. */
  private splice(...edits: [start: number, end: number, text: string][]): void {
    for (const [start, end, text] of edits.sort(([one], [other]) => other - one))
      this.text = this.text.slice(0, start) + text + this.text.slice(end);
    this.root = parse(this.text);
  }

  private find(path: JsonLocation): Node | undefined {
    for (const [depth, name] of path.entries()) {
      // The library takes the first of two members with one name, and the editors take the last.
      const siblings = findNodeAtLocation(this.root, path.slice(0, depth))?.children ?? [];
      if (siblings.filter((member) => member.type === "property" && member.children?.[0]?.value === name).length > 1)
        throw new SetupError(`${path.slice(0, depth + 1).join(".")} is there twice`);
    }
    return findNodeAtLocation(this.root, [...path]);
  }

  get(path: JsonLocation): unknown {
    const node = this.find(path);
    return node && JSON.parse(JSON.stringify(getNodeValue(node)));
  }

  private addChild(container: Node, label: string, value: unknown): void {
    const last = container.children?.at(-1);
    const close = container.offset + container.length - 1;
    const lastEnd = last ? last.offset + last.length : close;
    const isOneLine = !/[\r\n]/.test(this.text.slice(container.offset, close));
    if (last && isOneLine) {
      this.splice([lastEnd, lastEnd, `, ${label}${JSON.stringify(value)}`]);
      return;
    }
    const outer = this.indentAt(container.offset);
    const indent = last ? this.indentAt(last.offset) : outer + this.indentUnit;
    // After any comment at the end, which belongs to what is before it.
    const at = this.text.slice(0, close).trimEnd().length;
    const hasComma = this.commaAfter(last) !== undefined;
    const ending = hasComma ? "," : isOneLine ? this.newline + outer : "";
    this.splice(
      [at, at, this.newline + indent + label + this.render(value, indent) + ending],
      [lastEnd, lastEnd, last && !hasComma ? "," : ""],
    );
  }

  /** Sets a member or replaces an element, and makes the objects above it. */
  set(path: JsonLocation, value: unknown): void {
    const [node, above, name] = [this.find(path), path.slice(0, -1), String(path.at(-1))];
    const parent = this.find(above);
    if (node) this.splice([node.offset, node.offset + node.length, this.render(value, this.indentAt(node.offset))]);
    else if (!parent) this.set(above, { [name]: value });
    else if (parent.type === "object") this.addChild(parent, `${JSON.stringify(name)}: `, value);
    else throw new SetupError(`${above.join(".")} is not an object`);
  }

  /** Adds to the end of a list, which it makes if need be. */
  push(path: JsonLocation, value: unknown): void {
    const list = this.find(path);
    if (!list) this.set(path, [value]);
    else if (list.type === "array") this.addChild(list, "", value);
    else throw new SetupError(`${path.join(".")} is not a list`);
  }

  /** Removes a member or an element, and then each container that this leaves with nothing in it, not even a comment. */
  remove(path: JsonLocation): void {
    const found = this.find(path);
    const node = found?.parent?.type === "property" ? found.parent : found;
    if (!node?.parent?.children) return;
    const siblings = node.parent.children;
    const comma = this.commaAfter(node) ?? this.commaAfter(siblings[siblings.indexOf(node) - 1]);
    const end = node.offset + node.length;
    const spaceStart = this.text.slice(0, node.offset).trimEnd().length;
    // The line break before it may end a comment, so it goes only if another follows.
    const keepsBreak =
      /[\r\n]/.test(this.text.slice(spaceStart, node.offset)) && !/^[ \t]*,?[ \t]*[\r\n]/.test(this.text.slice(end));
    const range: [number, number, string] = [keepsBreak ? node.offset : spaceStart, end, ""];
    if (comma === undefined) this.splice(range);
    else this.splice(range, [comma, comma + 1, ""]);
    const above = path.slice(0, -1);
    const { offset = 0, length = 0 } = this.find(above) ?? {};
    if (this.text.slice(offset + 1, offset + length - 1).trim() !== "") return;
    if (above.length > 0) this.remove(above);
    else this.splice([offset, offset + length, "{}"]);
  }
}
