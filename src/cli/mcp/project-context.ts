import { isAbsolute } from "node:path";
import { SetupError } from "../../lib/errors.ts";
import { isRecord } from "../../lib/json.ts";
import { parseCall } from "../../operations/unquoted-texts.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { operationFacts } from "../../protocol/operation-facts.ts";
import { PathNamer } from "../paths/names.ts";
import { type PathRequest, requestFor } from "../paths/request.ts";

export interface ToolCall {
  /** The operation, whichever way the client spelled it, and whether or not it went through `call`. */
  readonly name: string;
  readonly input: Record<string, unknown>;
}

function isPath(path: unknown): path is string {
  return typeof path === "string" && path.trim() !== "";
}

function parsed(value: unknown): unknown {
  try {
    return typeof value === "string" ? parseCall(value) : value;
  } catch {
    return value;
  }
}

/** The operation and input of a tool call, or `undefined` if they are malformed, which the server should report. */
export function readToolCall(params: Record<string, unknown>, isInner = false): ToolCall | undefined {
  const input = parsed(params.arguments || {});
  if (typeof params.name !== "string" || !isRecord(input)) return undefined;
  const name = params.name
    .trim()
    .replaceAll(".", "_")
    .replace(/^lockd_/, "");
  if (!Object.hasOwn(operationFacts, name)) return undefined;
  if (!operationFacts[name]?.runsAnother) return { name, input };
  const isPlain = !isInner && Object.keys(input).every((member) => member === "name" || member === "arguments");
  return isPlain ? readToolCall(input, true) : undefined;
}

/** Adds to a tool call what the server cannot know: the client's directory, project and default namespace. */
export class ProjectContext {
  constructor(
    private readonly directory: string,
    private readonly namespace: string | undefined,
    private readonly project: string | undefined,
  ) {}

  /** The text to append to the server's instructions. */
  get instructions(): string {
    const paths = `Give paths absolute, or relative to ${this.directory}; their project is filled in for you.`;
    return this.namespace ? `${paths} Here, calls that name no namespace use "${this.namespace}" instead.` : paths;
  }

  complete({ name, input: given }: ToolCall): ToolCall {
    const input = { ...given };
    const { namespaceField, pathsField } = operationFacts[name] ?? {};
    if (this.namespace && namespaceField) input[namespaceField] ||= this.namespace;
    if (!pathsField) return { name, input };
    const { name: member, isList } = pathsField;
    const paths = isList ? parsed(input[member]) : [input[member]];
    if (!Array.isArray(paths) || paths.length === 0 || !paths.every(isPath)) return { name, input };
    try {
      const request = this.place(paths, input);
      if (!request) return { name, input };
      const { paths: placed, ...scope } = request;
      return { name, input: { ...input, ...scope, [member]: isList ? placed : placed[0] } };
    } catch (error) {
      throw error instanceof SetupError ? new LatchdError("invalid_argument", `${member}: ${error.message}`) : error;
    }
  }

  /** Resolves the paths, unless the caller has done so: it gave `also`, or paths relative to another project. */
  private place(paths: string[], { project, literal, also }: ToolCall["input"]): PathRequest | undefined {
    const given = parsed(also);
    if (Array.isArray(given) && given.length > 0) return undefined;
    const typed = paths.map((path) => path.trim());
    let namer = new PathNamer(this.directory, this.project);
    if (project && !namer.worksIn(project)) {
      if (typeof project !== "string" || !typed.some((path) => isAbsolute(path))) return undefined;
      namer = new PathNamer(this.directory, project);
    }
    return requestFor(typed.map((path) => namer.ofTyped(path, { literal: parsed(literal) === true })));
  }
}
