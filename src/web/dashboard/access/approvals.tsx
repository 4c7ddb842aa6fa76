import type { VNode } from "preact";
import type { Permission } from "../../../access/principal.ts";
import type { OutputOf } from "../server.ts";
import { GrantTags } from "./grants.tsx";

export type OAuthClientRow = OutputOf<"oauth_client_get">;

/** What is left of a permission for a token with these scopes. */
function within(scopes: readonly string[], permission: Permission): Permission {
  const [scope, other] = scopes;
  if (other) return permission;
  const isCovered = permission === scope || permission === "read_write" || permission === "manage";
  return scope && isCovered ? (scope as Permission) : "none";
}

/** What a client can do in shared namespaces: one line for each approval that is in force. */
export function Approvals({ client }: { client: OAuthClientRow }): VNode {
  const approvals = client.approvals ?? [];
  if (approvals.length === 0) return <span class="quiet">Nothing now</span>;
  return (
    <>
      {approvals.map(({ scopes, grants }) => (
        <div key={JSON.stringify([scopes, grants])}>
          <GrantTags
            grants={Object.fromEntries(Object.entries(grants).map(([name, given]) => [name, within(scopes, given)]))}
          />
        </div>
      ))}
    </>
  );
}
