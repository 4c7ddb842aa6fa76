import { limits } from "../../config/limits.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { eachChild, endOfValue, unescaped } from "./tokens.ts";

/** A value under edit. A string is compact JSON that has not been parsed, and is printed again as it is. */
export type JsonNode = string | JsonNode[] | JsonObject;

interface JsonMember {
  /** The name as written. */
  readonly token: string;
  value: JsonNode | undefined;
  /** An earlier member of the same name. */
  shadowed: JsonMember | undefined;
}

/** An object that keeps its members' order. Of duplicate names the last counts; changing it drops the others. */
export class JsonObject {
  readonly members: JsonMember[] = [];
  private readonly byName = new Map<string, JsonMember>();

  names(): string[] {
    return [...this.byName.keys()];
  }

  get(name: string): JsonNode | undefined {
    return this.byName.get(name)?.value;
  }

  token(name: string): string | undefined {
    return this.byName.get(name)?.token;
  }

  append(name: string, token: string, value: JsonNode): void {
    const member = { token, value, shadowed: this.byName.get(name) };
    this.members.push(member);
    this.byName.set(name, member);
  }

  /** `undefined` removes the member. `token` spells the name of a new one. */
  set(name: string, value: JsonNode | undefined, token?: string): void {
    const member = this.byName.get(name);
    if (!member) {
      if (value !== undefined) this.append(name, token ?? JSON.stringify(name), value);
      return;
    }
    for (let earlier = member.shadowed; earlier; earlier = earlier.shadowed) earlier.value = undefined;
    member.shadowed = undefined;
    member.value = value;
    if (value === undefined) this.byName.delete(name);
  }
}

/** Bounds the time and the memory of one edit. */
export class EditBudget {
  constructor(private steps: number) {}

  spend(steps: number): void {
    this.steps -= steps;
    if (this.steps < 0)
      throw new LatchdError(
        "limit_exceeded",
        `the edit takes more than ${limits.editSteps} steps; use fewer wildcards, or replace the whole document`,
      );
  }
}

const charactersPerStep = 64;
const stepsPerMember = 4;

/** Parses one level of an array or an object. Anything else is returned as it is. */
export function opened(node: JsonNode, budget: EditBudget): JsonNode {
  if (typeof node !== "string" || (node[0] !== "{" && node[0] !== "[")) return node;
  budget.spend(stepsPerMember + node.length / charactersPerStep);
  const container: JsonObject | JsonNode[] = node[0] === "{" ? new JsonObject() : [];
  eachChild(node, 0, (label, at) => {
    const end = endOfValue(node, at);
    const child = node.slice(at, end);
    budget.spend(Array.isArray(container) ? 1 : stepsPerMember);
    if (Array.isArray(container)) container.push(child);
    else container.append(unescaped(String(label)), String(label), child);
    return end;
  });
  return container;
}

export function printed(root: JsonNode, budget: EditBudget): Uint8Array {
  let bytes = 0;
  emit(root, (text) => {
    const length = Buffer.byteLength(text);
    bytes += length;
    if (bytes > limits.documentBytes)
      throw new LatchdError("document_too_large", `the result would be over ${limits.documentBytes} bytes; split it`);
    budget.spend(length / charactersPerStep);
  });
  const output = Buffer.alloc(bytes);
  let at = 0;
  emit(root, (text) => {
    at += output.write(text, at);
  });
  return output;
}

function emit(node: JsonNode, write: (text: string) => void): void {
  if (typeof node === "string") {
    write(node);
  } else if (Array.isArray(node)) {
    node.forEach((element, index) => {
      write(index === 0 ? "[" : ",");
      emit(element, write);
    });
    write(node.length === 0 ? "[]" : "]");
  } else {
    let lead = "{";
    for (const { token, value } of node.members) {
      if (value === undefined) continue;
      write(`${lead}${token}:`);
      emit(value, write);
      lead = ",";
    }
    write(lead === "{" ? "{}" : "}");
  }
}
