import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLive } from "../feed.ts";
import { linkTo } from "../location.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { Icon } from "../parts/icon.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { Pager, Table } from "../parts/table.tsx";
import { call } from "../server.ts";
import { viewer } from "../session.ts";
import { AgentGrants, type AgentRow, NewAgent, RevokeAgent } from "./agent-forms.tsx";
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

export function Agents({ onIssued }: { onIssued(secret: Secret): void }): VNode {
  const [cursors, setCursors] = useState<string[]>([]);
  const [dialog, setDialog] = useState<VNode>();
  const answer = useLive("agent_list", { after: cursors.at(-1) });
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
              cell: ({ grants }) =>
                grants ? <GrantTags grants={grants} /> : <span class="quiet">Not yours to see</span>,
            },
            isOwner && { title: "", kind: "actions", cell: actions },
          ]}
        />
      )}
      <Pager cursors={cursors} next={answer.result?.next_after} onChange={setCursors} />
      {dialog}
    </Card>
  );
}
