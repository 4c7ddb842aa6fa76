import type { VNode } from "preact";
import { useMemo } from "preact/hooks";

const tokenPattern = /"(?:[^"\\]|\\.)*"(?:\s*:)?|\{\s*\}|\[\s*\]|[{}[\],]|[^\s{}[\],"]+/g;
const tokensShown = 20_000;
const deepestIndent = 40;

function kindOf(token: string): string {
  if (token.endsWith(":")) return "member";
  return token.startsWith('"') ? "string" : "literal";
}

/** Indents JSON as text, since parsing would round large numbers and reorder members. */
function indent(text: string): (VNode | string)[] {
  const parts: (VNode | string)[] = [];
  let depth = 0;
  const newLine = (): string => `\n${"  ".repeat(Math.min(depth, deepestIndent))}`;
  for (const [token] of text.matchAll(tokenPattern)) {
    if (parts.length >= tokensShown) return [...parts, "\n… the rest is not shown"];
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    if (/^[{[,]$/.test(token)) parts.push(token + newLine());
    else if (/^[}\]]$/.test(token)) parts.push(newLine() + token);
    else parts.push(<span class={kindOf(token)}>{token.endsWith(":") ? `${token} ` : token}</span>);
  }
  return parts;
}

/** Shows valid JSON text, indented and coloured. */
export function Json({ text }: { text: string }): VNode {
  return useMemo(() => <pre class="json">{indent(text)}</pre>, [text]);
}
