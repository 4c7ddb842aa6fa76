import type { Right } from "../principal.ts";
import { OAuthError } from "./oauth-error.ts";

export const allScopes: readonly Right[] = ["read", "write"];

/** The known scopes in a space-separated list, sorted. Others, such as `openid`, are dropped. */
export function knownScopes(scope: string | undefined): Right[] {
  const named = scope?.split(/\s+/) ?? [];
  return allScopes.filter((known) => named.includes(known));
}

/** The scopes to give for a request. One that names no known scope gets all that are allowed. */
export function askedScopes(scope: string | undefined, allowed: readonly Right[]): readonly Right[] {
  const asked = knownScopes(scope);
  if (allowed.length > 0 && asked.every((one) => allowed.includes(one))) return asked.length > 0 ? asked : allowed;
  throw new OAuthError("invalid_scope", `scope: only '${allowed.join(" ")}' may be asked for here`);
}

/** As `askedScopes`, but drops scopes that are not allowed: MCP clients ask for all, and accept fewer. */
export function offeredScopes(scope: string | undefined, allowed: readonly Right[]): readonly Right[] {
  const offered = knownScopes(scope).filter((one) => allowed.includes(one));
  return offered.length > 0 ? offered : askedScopes(scope, allowed);
}
