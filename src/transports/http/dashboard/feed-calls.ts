import { limits } from "../../../config/limits.ts";
import { isRecord } from "../../../lib/json.ts";
import { quoted } from "../../../lib/text.ts";
import { invalidArgument } from "../../../operations/fields.ts";
import { findOperation } from "../../../operations/table.ts";

export interface FeedCall {
  readonly operation: string;
  /** Validated by the dispatcher at each poll. */
  readonly input: unknown;
}

export const feedRequestSchema = {
  type: "object",
  required: ["calls"],
  properties: {
    calls: {
      type: "array",
      minItems: 1,
      maxItems: limits.feedCalls,
      items: {
        type: "object",
        required: ["operation"],
        properties: { operation: { type: "string", examples: ["lock_status"] }, input: { type: "object" } },
      },
    },
  },
};

export function readFeedCalls(body: unknown): FeedCall[] {
  const calls = isRecord(body) ? body.calls : undefined;
  if (!Array.isArray(calls) || calls.length === 0 || calls.length > limits.feedCalls)
    throw invalidArgument("calls", `give 1 to ${limits.feedCalls}, as in {"calls":[{"operation":"lock_status"}]}`);
  return calls.map((call) => {
    const { operation, input } = isRecord(call) ? call : { operation: undefined, input: undefined };
    if (typeof operation !== "string") throw invalidArgument("calls", 'each needs the name of its "operation"');
    if (findOperation(operation)?.effect !== "reads")
      throw invalidArgument(
        "calls",
        `${quoted(operation)} is not an operation that only reads; a feed repeats no other`,
      );
    return { operation, input };
  });
}
