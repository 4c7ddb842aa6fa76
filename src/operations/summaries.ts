// One plain sentence in a tool's result, for members that a model reads wrongly: what happened, and what to do next.

import Type from "typebox";
import { optional } from "./fields.ts";
import type { Caller } from "./operation.ts";

export const summaryField = optional(Type.String({ description: "What happened, and what to do next. MCP only." }));

/** The sentence, for a call over MCP. Programs, and lockd's tool set, get the members alone. */
export function summarize({ toolSet }: Caller, sentence: () => string): string | undefined {
  return toolSet === "core" || toolSet === "all" ? sentence() : undefined;
}
