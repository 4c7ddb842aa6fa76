import { OAuthError } from "../../../access/oauth/oauth-error.ts";
import { decodeBodyText } from "../../../protocol/body-text.ts";
import { type BodyBounds, readBody } from "../exchange.ts";

/** A query or a form, read as OAuth wants: a blank parameter is an absent one, and none may come twice. */
export class OAuthParameters {
  constructor(private readonly parameters: URLSearchParams) {}

  static async ofBody(request: Request, bounds: BodyBounds): Promise<OAuthParameters> {
    const text = decodeBodyText(await readBody(request, bounds)).trim();
    if (text.startsWith("{"))
      throw new OAuthError("invalid_request", "the body must be application/x-www-form-urlencoded, not JSON");
    return new OAuthParameters(new URLSearchParams(text));
  }

  all(name: string): string[] {
    return this.parameters.getAll(name);
  }

  optional(name: string): string | undefined {
    const [value, again] = this.all(name);
    if (again !== undefined) throw new OAuthError("invalid_request", `${name} is given more than once`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new OAuthError("invalid_request", `${name} is required`);
    return value;
  }
}
