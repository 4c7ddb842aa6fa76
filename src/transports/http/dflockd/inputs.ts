import { limits } from "../../../config/limits.ts";
import type { Settings } from "../../../config/settings.ts";
import { messageOf } from "../../../lib/errors.ts";
import { isRecord } from "../../../lib/json.ts";
import { quoted } from "../../../lib/text.ts";
import { decodeName, isName } from "../../connection/names.ts";
import { readJson } from "../exchange.ts";
import { badRequest } from "./errors.ts";

/** The bytes that a path segment or query value stands for. They need not be UTF-8, as on TCP. */
export function percentDecode(field: string, text: string): Buffer {
  if (/%(?![0-9a-f]{2})/i.test(text))
    throw badRequest(`${field}: a % must be followed by two hex digits; write it as %25`);
  return Buffer.from(
    text.replace(/%(..)/g, (_escape, digits) => String.fromCharCode(Number.parseInt(digits, 16))),
    "latin1",
  );
}

/** The first value of a query parameter; empty when it is absent. */
export function queryValue({ search }: URL, field: string): Buffer {
  const pairs = search.slice(1).split("&");
  const pair = pairs.find((text) => text.startsWith(`${field}=`)) ?? "";
  return percentDecode(field, pair.slice(field.length + 1).replaceAll("+", " "));
}

export function checkName(field: string, bytes: Buffer): string {
  if (isName(bytes)) return decodeName(bytes);
  throw badRequest(`${field}: must be 1-${limits.lineBytes} bytes with no space, tab or line break`);
}

/** A request's JSON object. Names match in any case, and a member that is missing or null is 0 or "". */
export class DflockdBody {
  private constructor(private readonly members: ReadonlyMap<string, unknown>) {}

  /** Refuses members that are not `known`. */
  static async read(
    request: Request,
    settings: Settings,
    known: readonly string[],
    mayBeEmpty = false,
  ): Promise<DflockdBody> {
    const bounds = { bytes: limits.sessionBodyBytes, timeoutMs: settings.readTimeoutSeconds * 1000 };
    const value = await readJson(request, bounds).catch((error) => Promise.reject(badRequest(messageOf(error))));
    const object = value === null || (value === undefined && mayBeEmpty) ? {} : value;
    if (!isRecord(object)) throw badRequest(`the body must be a JSON object; its members are ${known.join(", ")}`);
    const members = new Map<string, unknown>();
    for (const [name, member] of Object.entries(object)) {
      if (!known.includes(name.toLowerCase()))
        throw badRequest(`unknown member ${quoted(name)}; the members are ${known.join(", ")}`);
      members.set(name.toLowerCase(), member);
    }
    return new DflockdBody(members);
  }

  integer(name: string, least = 0, most: number = limits.connectionSeconds): number {
    const value = this.members.get(name) ?? 0;
    if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
    throw badRequest(`${name}: must be a whole number from ${least} to ${most}`);
  }

  bytes(name: string): Buffer {
    const value = this.members.get(name) ?? "";
    if (typeof value === "string") return Buffer.from(value);
    throw badRequest(`${name}: must be a string`);
  }
}
