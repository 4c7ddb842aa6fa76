import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { LiveAnswer } from "../live.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { Field, FormDialog, Option } from "../parts/form.tsx";
import { Icon } from "../parts/icon.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { Table } from "../parts/table.tsx";
import { call, type OutputOf } from "../server.ts";
import type { IssuingProps } from "./agent-forms.tsx";
import { Approvals, type OAuthClientRow } from "./approvals.tsx";
import { GrantFields, grantsOf } from "./grants.tsx";
import type { Secret } from "./secret.tsx";

const tones: Record<OAuthClientRow["status"], string> = {
  active: "held",
  pending: "waiting",
  revoked: "bad",
  suspended: "bad",
};

function NewClient({ onIssued, onClose }: IssuingProps): VNode {
  const [isNewAgent, setNewAgent] = useState(true);
  const submit = async (fields: Record<string, string>): Promise<void> => {
    const { client_id, client_secret } = await call("oauth_client_create", {
      name: fields.name,
      agent_id: fields.agent,
      grants: isNewAgent ? grantsOf(fields) : undefined,
      redirect_uris: fields.redirects?.match(/\S+/g) ?? [],
      scopes: "readOnly" in fields ? ["read"] : [],
      public: "public" in fields,
    });
    onIssued({ title: "The client's credentials", values: { "Client id": client_id, "Client secret": client_secret } });
  };
  return (
    <FormDialog title="New OAuth client" action="Create" submit={submit} onClose={onClose}>
      <Field name="name" label="Name" required />
      <Field name="agent" label="Acts as" placeholder="A new agent" onEdit={(id) => setNewAgent(id.trim() === "")}>
        Or the id of an agent, whose grants and namespace it gets.
      </Field>
      {isNewAgent && <GrantFields />}
      <Field name="redirects" label="Redirect URIs" placeholder="Optional">
        For approval in a browser; put spaces between several.
      </Field>
      <Option name="readOnly" label="Read only">
        Its tokens lack the write scope.
      </Option>
      <Option name="public" label="Public">
        It has no secret, and needs a redirect URI.
      </Option>
    </FormDialog>
  );
}

function RevokeClient({ client: { client_id, name }, onClose }: { client: OAuthClientRow; onClose(): void }): VNode {
  const submit = (): Promise<unknown> => call("oauth_client_revoke", { client_id });
  return (
    <FormDialog title="Revoke this client?" action="Revoke" dangerous submit={submit} onClose={onClose}>
      <p>
        The tokens of <bdi class="owner">{name}</bdi> stop working at once, and its connections end. Its agent keeps its
        data.
      </p>
    </FormDialog>
  );
}

interface ClientsProps {
  answer: LiveAnswer<OutputOf<"oauth_client_list">>;
  onIssued(secret: Secret): void;
}

export function Clients({ answer, onIssued }: ClientsProps): VNode {
  const [dialog, setDialog] = useState<VNode>();
  const onClose = (): void => setDialog(undefined);
  const action = (client: OAuthClientRow): VNode =>
    client.status === "revoked" ? (
      <Action run={() => call("oauth_client_restore", { client_id: client.client_id })}>Restore</Action>
    ) : (
      <button
        type="button"
        class="dangerous"
        onClick={() => setDialog(<RevokeClient client={client} onClose={onClose} />)}
      >
        Revoke
      </button>
    );
  const name = ({ name, status, client_id, public: isPublic }: OAuthClientRow): VNode => (
    <>
      <span class="names">
        <bdi class="owner">{name}</bdi>
        <span class={`tag ${tones[status]}`}>{status}</span>
        {isPublic && <span class="tag">no secret</span>}
      </span>
      <bdi class="reason mono">{client_id}</bdi>
    </>
  );
  const clients = answer.result?.clients;
  return (
    <Card
      title="OAuth clients"
      tools={
        <button type="button" onClick={() => setDialog(<NewClient onIssued={onIssued} onClose={onClose} />)}>
          <Icon name="add" />
          New client
        </button>
      }
    >
      {!clients && <Pending answer={answer} />}
      {clients?.length === 0 && (
        <Empty icon="key" title="No OAuth clients yet" command="latchd serve --mcp-listen">
          MCP clients register themselves at the secure listener, and you approve each in a browser.
        </Empty>
      )}
      {clients?.[0] && (
        <Table
          rows={clients}
          idOf={({ client_id }) => client_id}
          columns={[
            { title: "Client", width: 28, cell: name },
            { title: "Acts as", width: 24, cell: ({ agent_id }) => <span class="mono">{agent_id ?? "–"}</span> },
            {
              title: "May",
              cell: (client) => <Approvals client={client} />,
            },
            { title: "", kind: "actions", cell: action },
          ]}
        />
      )}
      {dialog}
    </Card>
  );
}
