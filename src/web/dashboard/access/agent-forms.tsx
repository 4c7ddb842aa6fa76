import type { VNode } from "preact";
import { Field, FormDialog, Option } from "../parts/form.tsx";
import { call, type OutputOf } from "../server.ts";
import { editsOf, GrantFields, grantsOf } from "./grants.tsx";
import type { Secret } from "./secret.tsx";

export type AgentRow = OutputOf<"agent_get">;

export interface IssuingProps {
  onIssued(secret: Secret): void;
  onClose(): void;
}

function secretOf({ id, token, token_file }: OutputOf<"agent_create">): Secret {
  return { title: `The token of ${id}`, values: { Token: token, "Its file on the server": token_file } };
}

export function NewAgent({ onIssued, onClose }: IssuingProps): VNode {
  const submit = async (fields: Record<string, string>): Promise<void> =>
    onIssued(
      secretOf(await call("agent_create", { id: fields.id ?? "", name: fields.name, grants: grantsOf(fields) })),
    );
  return (
    <FormDialog title="New agent" action="Create" submit={submit} onClose={onClose}>
      <Field name="id" label="Id" placeholder="reviewer" required>
        Letters, digits, underscores and hyphens.
      </Field>
      <Field name="name" label="Name" placeholder="Optional" />
      <GrantFields />
    </FormDialog>
  );
}

export function AgentGrants({ agent, onClose }: { agent: AgentRow; onClose(): void }): VNode {
  const { id } = agent;
  const submit = async (fields: Record<string, string>): Promise<void> => {
    const grants = editsOf(agent.grants ?? {}, grantsOf(fields));
    if (Object.keys(grants).length > 0) await call("agent_grant", { id, grants });
    const privileged = "privileged" in fields;
    if (privileged !== Boolean(agent.privileged)) await call("agent_privilege", { id, privileged });
  };
  return (
    <FormDialog title={`What ${id} may do`} action="Save" submit={submit} onClose={onClose}>
      <GrantFields grants={agent.grants ?? {}} />
      <Option name="privileged" label="Privileged" checked={agent.privileged}>
        It may delete, reset and unarchive other agents, but never read their data.
      </Option>
    </FormDialog>
  );
}

export function RevokeAgent({ agent: { id, archived }, onIssued, onClose }: IssuingProps & { agent: AgentRow }): VNode {
  const submit = async ({ way }: Record<string, string>): Promise<void> => {
    if (way === "rotate") onIssued(secretOf(await call("agent_rotate", { id })));
    else await call("agent_remove", { id, archive: way !== "delete" });
  };
  return (
    <FormDialog title={`Revoke ${id}?`} action="Revoke" dangerous submit={submit} onClose={onClose}>
      {!archived && (
        <Option name="way" value="archive" label="Archive it" checked>
          It is shut out at once and keeps its data. You can restore it.
        </Option>
      )}
      <Option name="way" value="rotate" label="Replace its token">
        The old token and its OAuth tokens stop working at once, and you get a new one.
      </Option>
      <Option name="way" value="delete" label="Delete it">
        Its documents, attachments and messages go too. This cannot be undone.
      </Option>
    </FormDialog>
  );
}
