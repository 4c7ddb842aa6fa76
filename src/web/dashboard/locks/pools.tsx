import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../format.ts";
import { useLive } from "../live.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { Field, FormDialog } from "../parts/form.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { type Column, More, Table } from "../parts/table.tsx";
import { call, type OutputOf } from "../server.ts";
import { Claimant, type LockId, linkToLock } from "./claims.tsx";

type PoolRow = OutputOf<"pool_list">["pools"][number];
type MemberRow = OutputOf<"pool_get">["members"][number];

const rowsAtFirst = 50;

function linkToPool({ namespace, pool }: PoolRow): string {
  return linkToLock({ namespace, kind: "pool", key: pool });
}

/** A table that grows on request, since a pool may have a thousand members. */
function Growing<Row>({ rows, ...table }: Parameters<typeof Table<Row>>[0]): VNode {
  const [limit, setLimit] = useState(rowsAtFirst);
  return (
    <>
      <Table {...table} rows={rows.slice(0, limit)} />
      {rows.length > limit && <More summary={`${limit} of ${count(rows.length)}`} onMore={() => setLimit(5 * limit)} />}
    </>
  );
}

/** The pools whose names have `search` in them, in use or not. */
export function Pools({ search }: { search: string }): VNode | null {
  const all = useLive("pool_list", { all_namespaces: true }).result?.pools ?? [];
  const pools = all.filter(({ pool }) => pool.toLowerCase().includes(search.toLowerCase()));
  const name = (row: PoolRow): VNode => (
    <span class="names">
      <a class="name" href={linkToPool(row)}>
        <bdi>{row.pool}</bdi>
      </a>
      <NamespaceTag namespace={row.namespace} />
    </span>
  );
  const counts = {
    Members: "size",
    Free: "free",
    Held: "held",
    Disabled: "disabled",
    "In line": "waiter_count",
  } as const;
  const numbers = Object.entries(counts).map(
    ([title, member]): Column<PoolRow> => ({ title, kind: "number", width: 11, cell: (row) => count(row[member]) }),
  );
  return pools.length === 0 ? null : (
    <Card title="Pools">
      <Growing rows={pools} idOf={linkToPool} columns={[{ title: "Pool", cell: name }, ...numbers]} />
    </Card>
  );
}

function MemberState({ member: { holder, disabled, removed, reason } }: { member: MemberRow }): VNode {
  return (
    <span class="tags">
      {holder && <Claimant claim={holder} />}
      {!holder && !disabled && <span class="tag held">free</span>}
      {disabled && <span class="tag bad">disabled</span>}
      {removed && <span class="tag">removed</span>}
      {reason && <bdi class="quiet">{reason}</bdi>}
    </span>
  );
}

export function PoolMembers({ lock: { namespace, key: pool } }: { lock: LockId }): VNode | null {
  const [disabling, setDisabling] = useState<string>();
  const { members, free = 0 } = useLive("pool_get", { namespace, pool }).result ?? {};
  const toggle = ({ name, disabled, removed }: MemberRow) =>
    disabled ? (
      <Action run={() => call("pool_enable", { namespace, pool, members: [name] })}>Enable</Action>
    ) : (
      !removed && (
        <button type="button" onClick={() => setDisabling(name)}>
          Disable
        </button>
      )
    );
  return !members ? null : (
    <Card title="Members" note={`${count(free)} free`}>
      <Growing
        rows={members}
        idOf={({ name }) => name}
        columns={[
          { title: "Member", width: 25, cell: ({ name }) => <bdi class="name">{name}</bdi> },
          { title: "Held by", cell: (member) => <MemberState member={member} /> },
          { title: "Data", cell: ({ data }) => data && <bdi class="whole mono">{JSON.stringify(data)}</bdi> },
          { title: "", kind: "actions", cell: toggle },
        ]}
      />
      {disabling !== undefined && (
        <FormDialog
          title="Disable this member?"
          action="Disable"
          submit={({ reason }) => call("pool_disable", { namespace, pool, members: [disabling], reason })}
          onClose={() => setDisabling(undefined)}
        >
          <p>
            Nobody new gets <bdi class="name">{disabling}</bdi>. A holder finishes undisturbed.
          </p>
          <Field name="reason" label="Reason" />
        </FormDialog>
      )}
    </Card>
  );
}
