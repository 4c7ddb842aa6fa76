import { requireRight } from "../../access/policy.ts";
import type { Session } from "../../engine/sessions/session.ts";
import type { Sessions } from "../../engine/sessions/sessions.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { invalidArgument, text } from "../fields.ts";
import type { Call } from "../operation.ts";
import { withTraits } from "../traits.ts";

type SessionCall = Call<{ readonly sessions: Sessions }>;

export const sessionIdField = text("From session_open.", 64);

/** Text that listings show on one line, so that it cannot pass for another row or drive a terminal. */
export function lineField(name: string, description: string, maxLength: number): ReturnType<typeof text> {
  const check = (value: string): void => {
    if (/[\p{Cc}\p{Zl}\p{Zp}]/u.test(value)) throw invalidArgument(name, "must be one line, with no control character");
  };
  return withTraits({ check }, text(description, maxLength));
}

/** The caller's open session with this id. It must still have the right to write in the session's namespace. */
export function ownSession(id: string, { services, principal }: SessionCall): Session {
  const session = services.sessions.require(id, principal.id);
  requireRight(principal, "write", session.namespace);
  return session;
}

export function namedSession(name: string, { services, namespace }: SessionCall): Session {
  const session = services.sessions.named(namespace, name);
  if (session) return session;
  throw new LatchdError(
    "not_found",
    `no session named ${quoted(name)} is open in the namespace ${quoted(namespace)}; session_list and "latchd who" show who is here`,
  );
}
