import { JsonIntake } from "../../engine/json/intake.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { isRecord } from "../../lib/json.ts";

/** The error with its line and column, from the document parser, since `JSON.parse` gives no position. */
function locate(text: string): string | undefined {
  try {
    new JsonIntake().push(Buffer.from(text), true);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** Reads a user's JSON object. `source` names it in errors. */
export function parseObject(
  text: string,
  source: string,
  parse: (text: string) => unknown = JSON.parse,
): Record<string, unknown> {
  let value: unknown;
  try {
    value = parse(text);
  } catch (error) {
    throw new SetupError(`${source} is not JSON (${locate(text) ?? messageOf(error)}); correct it`);
  }
  if (isRecord(value)) return value;
  throw new SetupError(`${source} must be a JSON object; put its content in {}`);
}
