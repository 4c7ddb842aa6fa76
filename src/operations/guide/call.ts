import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { invalidArgument, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";
import { withTraits } from "../traits.ts";

export const call = defineOperation({
  name: "call",
  group: "guide",
  description:
    "Run an operation that is not listed as a tool, such as state_patch, state_mutate, agent_directory, queue_watch, queue_stats or hint. " +
    "`help` names them all, and gives the arguments of each.",
  access: allow.member,
  effect: "destroys",
  coreTool: { hides: [] },
  runsAnother: true,
  input: strictObject({
    name: text("The operation."),
    arguments: withTraits(
      { reading: "arguments" },
      optional(Type.Unsafe<object>({ type: "object", description: "Its arguments, or their JSON text." })),
    ),
  }),
  output: Type.Object({}, { description: "The operation's result." }),
  run(input, { run, table }) {
    if (table.findOperation(input.name)?.runsAnother)
      throw invalidArgument("name", "give the operation to run, not call itself");
    return run(input.name, input.arguments);
  },
});
