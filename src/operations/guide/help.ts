import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { omitEmpty } from "../compat/fields.ts";
import { nameIn, respell } from "../compat/names.ts";
import { optional, strictObject, text } from "../fields.ts";
import { type Call, defineOperation, type Operation } from "../operation.ts";
import { topics } from "./topics.ts";

/** Aliases of topics: the names that people and models tend to guess. */
const topicAliases = new Map([
  ["queues", "messaging"],
  ["state", "overview"],
  ["search", "lql"],
  ["agent-sync", "sync"],
]);

/** The operations that the caller may run, named as its tool set names them. */
function namesFor({ principal, toolSet }: Call, operations: readonly (Operation | undefined)[]): string[] {
  return operations.flatMap((operation) =>
    operation?.access.admits(principal) ? (nameIn(toolSet, operation) ?? []) : [],
  );
}

function anyObject(description: string): Type.TUnsafe<object> {
  return Type.Unsafe<object>({ type: "object", description });
}

export const help = defineOperation({
  name: "help",
  group: "guide",
  lockd: "lockd.help",
  description:
    "Read a short guide with examples, or the full arguments of one operation. With no topic, it gives an overview and names every operation.",
  access: allow.member,
  effect: "reads",
  coreTool: { hides: [] },
  input: strictObject({ topic: optional(text(`One of ${[...topics.keys()].join(", ")}; or an operation's name.`)) }),
  output: strictObject({
    topic: Type.String(),
    summary: Type.String(),
    next_calls: Type.Array(Type.String()),
    resources: Type.Array(Type.String()),
    defaults: anyObject("The server's default namespace and queue."),
    invariants: Type.Array(Type.String()),
    operations: omitEmpty(Type.Array(Type.String(), { description: "In the overview: all that you may run." })),
    input_schema: omitEmpty(anyObject("For an operation: its arguments.")),
    output_schema: omitEmpty(anyObject("For an operation: its result.")),
    guide_text: omitEmpty(Type.String({ description: "For a topic: its guide, in Markdown." })),
  }),
  async run(input, call) {
    const { findOperation, operations } = call.table;
    // Imported lazily, so that an idle server does not hold the guides in memory.
    const { documents, uriOf } = await import("./documents.ts");
    const { defaultNamespace, agentBusQueue } = call.services.settings;
    const defaults = { namespace: defaultNamespace, queue: agentBusQueue };
    const spell = (prose: string): string => respell(prose, call.toolSet, operations);
    const asked = input.topic?.toLowerCase() ?? "overview";
    const name = topicAliases.get(asked) ?? asked;

    const topic = topics.get(name);
    if (topic) {
      return {
        topic: name,
        summary: topic.summary,
        next_calls: namesFor(call, topic.nextCalls.map(findOperation)),
        resources: topic.documents.map(uriOf),
        defaults,
        invariants: topic.invariants.map(spell),
        operations: name === "overview" ? namesFor(call, operations) : undefined,
        guide_text: spell(documents[topic.documents[0]].text),
      };
    }

    const operation = findOperation(name);
    if (!operation?.access.admits(call.principal)) {
      const choices = `one of ${[...topics.keys()].join(", ")}, or an operation that the overview names`;
      throw new LatchdError("tool_error", `topic: there is no help on ${quoted(asked)}; give ${choices}`);
    }
    return {
      topic: operation.name,
      summary: spell(operation.description),
      next_calls: namesFor(call, [operation]),
      resources: [],
      defaults,
      invariants: [],
      input_schema: operation.input,
      output_schema: operation.output,
    };
  },
});
