import type { VNode } from "preact";
import { runningSpan } from "../format.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Table } from "../parts/table.tsx";
import { call } from "../server.ts";
import { Claimant, type LockStatusResult, linkToLock, mayManage } from "./claims.tsx";

export type PauseRow = NonNullable<LockStatusResult["pauses"]>[number];

function Name({ pause: { namespace, key, below } }: { pause: PauseRow }): VNode {
  return (
    <>
      <a class="name" href={linkToLock({ namespace, kind: "lock", key })}>
        <bdi>{key}</bdi>
      </a>
      <span class="tags">
        <NamespaceTag namespace={namespace} />
        {below !== undefined && <span class="tag waiting">below priority {below}</span>}
      </span>
    </>
  );
}

export function Pauses({ pauses }: { pauses: readonly PauseRow[] }): VNode {
  const cause = (pause: PauseRow): VNode => (
    <>
      <Claimant claim={pause} />
      <bdi class="quiet">{pause.reason}</bdi>
    </>
  );
  const length = ({ age_seconds, remaining_seconds: left }: PauseRow): string =>
    `${runningSpan(age_seconds)}, ${left === undefined ? "until resumed" : `${runningSpan(left)} left`}`;
  const resume = ({ namespace, key }: PauseRow): VNode => (
    <Action run={() => call("lock_resume", { namespace, key, owner: "dashboard" })}>Resume</Action>
  );
  return (
    <Card title="Paused" note="nobody new is granted">
      <Table
        rows={pauses}
        idOf={({ namespace, key }) => `${namespace} ${key}`}
        columns={[
          { title: "Key", width: 25, cell: (pause) => <Name pause={pause} /> },
          { title: "By", cell: cause },
          { title: "For", width: 20, cell: length },
          mayManage() && { title: "", kind: "actions", cell: resume },
        ]}
      />
    </Card>
  );
}
