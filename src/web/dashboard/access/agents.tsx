import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { linkTo } from "../location.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { Icon } from "../parts/icon.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { Table } from "../parts/table.tsx";
import { call } from "../server.ts";
import { viewer } from "../session.ts";
import { AgentGrants, type AgentRow, NewAgent, RevokeAgent } from "./agent-forms.tsx";
import { Approvals, type OAuthClientRow } from "./approvals.tsx";
import { GrantTags } from "./grants.tsx";
import type { Secret } from "./secret.tsx";

function Name({ agent: { id, name, privileged, archived } }: { agent: AgentRow }): VNode {
  return (
    <>
      <span class="names">
        <span class="name">{id}</span>
        {privileged && <span class="tag verified">privileged</span>}
        {archived && <span class="tag bad">archived</span>}
      </span>
      {name !== id && <bdi class="reason">{name}</bdi>}
    </>
  );
}

function Namespace({ agent: { namespace, grants } }: { agent: AgentRow }): VNode {
  // The server sends an agent's grants only to those who may also read its documents.
  return grants ? (
    <a class="link mono" href={linkTo("documents", { namespace })}>
      {namespace}
    </a>
  ) : (
    <span class="quiet mono">{namespace}</span>
  );
}

function Rights({ agent: { id, grants }, clients }: { agent: AgentRow; clients: readonly OAuthClientRow[] }): VNode {
  if (!grants) return <span class="quiet">Not yours to see</span>;
  // An agent without a token acts only through its clients, so what they were approved for is all that it can do.
  const through = clients.filter(({ agent_id, agent_has_token }) => agent_id === id && !agent_has_token);
  if (through.length === 0) return <GrantTags grants={grants} />;
  return (
    <>
      {through.map((client) => (
        <div key={client.client_id}>
          <Approvals client={client} />
          <span class="reason">
            as approved for <bdi>{client.name}</bdi>
          </span>
        </div>
      ))}
    </>
  );
}

interface AgentsProps {
  clients?: readonly OAuthClientRow[] | undefined;
  onIssued(secret: Secret): void;
}

export function Agents({ clients = [], onIssued }: AgentsProps): VNode {
  const [dialog, setDialog] = useState<VNode>();
  const { answer, pager } = useLivePage("agent_list", {
    inputAt: (after) => ({ after }),
    rowsOf: ({ agents }) => agents,
    nextOf: ({ next_after }) => next_after,
  });
  const isOwner = viewer.value?.role === "owner";
  const shared = { onIssued, onClose: () => setDialog(undefined) };
  const actions = (agent: AgentRow): VNode => (
    <>
      {agent.archived ? (
        <Action run={() => call("agent_unarchive", { id: agent.id })}>Restore</Action>
      ) : (
        <button type="button" onClick={() => setDialog(<AgentGrants agent={agent} {...shared} />)}>
          Grants
        </button>
      )}
      <button type="button" class="dangerous" onClick={() => setDialog(<RevokeAgent agent={agent} {...shared} />)}>
        Revoke
      </button>
    </>
  );
  const agents = answer.result?.agents;
  return (
    <Card
      title="Agents"
      tools={
        isOwner && (
          <button type="button" onClick={() => setDialog(<NewAgent {...shared} />)}>
            <Icon name="add" />
            New agent
          </button>
        )
      }
    >
      {!agents && <Pending answer={answer} />}
      {agents?.length === 0 && (
        <Empty icon="person" title="No agents yet" command="latchd agent add reviewer">
          An agent has its own token and a namespace that no other agent can read.
        </Empty>
      )}
      {agents?.[0] && (
        <Table
          rows={agents}
          idOf={({ id }) => id}
          columns={[
            { title: "Agent", width: 28, cell: (agent) => <Name agent={agent} /> },
            { title: "Namespace", width: 24, cell: (agent) => <Namespace agent={agent} /> },
            {
              title: "Grants",
              cell: (agent) => <Rights agent={agent} clients={clients} />,
            },
            isOwner && { title: "", kind: "actions", cell: actions },
          ]}
        />
      )}
      {pager}
      {dialog}
    </Card>
  );
}
