import { isError, LatchdError } from "../../protocol/errors.ts";
import { JsonIntake } from "../json/intake.ts";
import { mergePatch } from "../json/merge-patch.ts";
import { textOfBytes } from "../json/tokens.ts";
import { EditBudget, printed } from "../json/tree.ts";
import { applyMutations } from "../lql/mutation.ts";
import { parseMutations } from "../lql/mutation-parser.ts";

/** Work on a whole document, in a form that can cross to another thread. */
export type JsonTask =
  | { readonly kind: "compact"; readonly document: Uint8Array }
  | { readonly kind: "mutate"; readonly document: Uint8Array; readonly mutations: string[]; readonly wallMs: number }
  | { readonly kind: "patch"; readonly document: Uint8Array; readonly patch: Uint8Array };

/** Throws `limit_exceeded` once an edit has taken `steps`. */
export function runJsonTask(task: JsonTask, steps: number): Uint8Array {
  if (task.kind === "compact") return new JsonIntake().push(task.document, true);
  const budget = new EditBudget(steps);
  const document = textOfBytes(task.document);
  const result =
    task.kind === "mutate"
      ? applyMutations(document, parseMutations(task.mutations, task.wallMs), budget)
      : mergePatch(document, patchText(task.patch), budget);
  return printed(result, budget);
}

function patchText(patch: Uint8Array): string {
  try {
    return textOfBytes(new JsonIntake().push(patch, true));
  } catch (error) {
    throw isError(error, "invalid_body") ? new LatchdError("invalid_argument", `patch: ${error.message}`) : error;
  }
}
