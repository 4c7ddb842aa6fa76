import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { invalidArgument, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const call = defineOperation({
  name: "call",
  group: "guide",
  description:
    "Run an operation that is not listed as a tool, such as state_patch, state_mutate, agent_directory, queue_watch, queue_stats or hint. " +
    "`help` names them all, and gives the arguments of each.",
  access: allow.member,
  effect: "destroys",
  input: strictObject({
    name: text("The operation."),
    arguments: optional(Type.Unsafe<object>({ type: "object", description: "Its arguments, or their JSON text." })),
  }),
  output: Type.Object({}, { description: "The operation's result." }),
  run(input, { run }) {
    if (/^(lockd[._])?call$/.test(input.name))
      throw invalidArgument("name", "give the operation to run, not call itself");
    return run(input.name, input.arguments);
  },
});
