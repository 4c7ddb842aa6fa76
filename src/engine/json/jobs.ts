import { isError, LatchdError } from "../../protocol/errors.ts";
import { applyMutations } from "../lql/mutation.ts";
import { parseMutations } from "../lql/mutation-parser.ts";
import { JsonIntake } from "./intake.ts";
import { mergePatch } from "./merge-patch.ts";
import { textOfBytes } from "./tokens.ts";
import { EditBudget, printed } from "./tree.ts";

/** Work on a whole document, in a form that can cross to another thread. */
export type JsonJob =
  | { readonly kind: "compact"; readonly document: Uint8Array }
  | { readonly kind: "mutate"; readonly document: Uint8Array; readonly mutations: string[]; readonly wallMs: number }
  | { readonly kind: "patch"; readonly document: Uint8Array; readonly patch: Uint8Array };

/** Throws `limit_exceeded` once an edit has taken `steps`. */
export function runJob(job: JsonJob, steps: number): Uint8Array {
  if (job.kind === "compact") return new JsonIntake().push(job.document, true);
  const budget = new EditBudget(steps);
  const document = textOfBytes(job.document);
  const result =
    job.kind === "mutate"
      ? applyMutations(document, parseMutations(job.mutations, job.wallMs), budget)
      : mergePatch(document, patchText(job.patch), budget);
  return printed(result, budget);
}

function patchText(patch: Uint8Array): string {
  try {
    return textOfBytes(new JsonIntake().push(patch, true));
  } catch (error) {
    throw isError(error, "invalid_body") ? new LatchdError("invalid_argument", `patch: ${error.message}`) : error;
  }
}
