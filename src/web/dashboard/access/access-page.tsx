import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLive } from "../live.ts";
import { Notice, Pending } from "../parts/notice.tsx";
import { viewer } from "../session.ts";
import { Agents } from "./agents.tsx";
import { Clients } from "./clients.tsx";
import { type Secret, SecretDialog } from "./secret.tsx";

function OwnersView({ onIssued }: { onIssued(secret: Secret): void }): VNode {
  const answer = useLive("oauth_client_list", {});
  // Until the approvals are known, a client's agent would seem to have all of its grants.
  if (!answer.result && !answer.error) return <Pending answer={answer} />;
  return (
    <>
      <Agents clients={answer.result?.clients} onIssued={onIssued} />
      <Clients answer={answer} onIssued={onIssued} />
    </>
  );
}

export function AccessPage(): VNode {
  const [secret, setSecret] = useState<Secret>();
  const context = useLive("dashboard_context", {}, []);
  // The warning comes first, so that it never pushes the rows down.
  if (!context.result) return <Pending answer={context} />;
  return (
    <>
      <h1 class="unseen">Access</h1>
      {context.result.admits_anonymous && (
        <Notice tone="warning">
          Grants do not bind here: a caller who sends no token may read and write every shared namespace. Start the
          server with <code>--require-auth</code> to enforce them.
        </Notice>
      )}
      {viewer.value?.role === "owner" ? (
        <OwnersView onIssued={setSecret} />
      ) : (
        <>
          <Agents onIssued={setSecret} />
          <p class="quiet">
            Only the owner manages agents and OAuth clients. <code>latchd ui</code> opens this page as the owner.
          </p>
        </>
      )}
      {secret && <SecretDialog secret={secret} onClose={() => setSecret(undefined)} />}
    </>
  );
}
