import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ago, count, counted } from "../format.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { FormDialog } from "../parts/form.tsx";
import { Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { Table } from "../parts/table.tsx";
import { call, type OutputOf } from "../server.ts";
import { JobDialog } from "./job-dialog.tsx";
import { Message, type QueueAddress } from "./jobs.tsx";

type Letter = OutputOf<"queue_dead_list">["messages"][number];

function Cause({ letter: { last_error, reason, attempts, failure_attempts } }: { letter: Letter }): VNode {
  return (
    <>
      <bdi class="whole">{last_error ?? "No reason was given"}</bdi>
      <span class="reason">
        {reason === "max_attempts_exceeded"
          ? `failed ${counted(failure_attempts, "time")}`
          : `delivered ${counted(attempts, "time")}`}
      </span>
    </>
  );
}

export function DeadLetters({ where }: { where: QueueAddress }): VNode {
  const [dialog, setDialog] = useState<VNode>();
  const { answer, pager } = useLivePage("queue_dead_list", {
    parameter: "dead",
    inputAt: (cursor) => ({ ...where, cursor }),
    rowsOf: ({ messages }) => messages,
    nextOf: ({ cursor }) => cursor,
  });
  const { messages = [], total = 0 } = answer.result ?? {};
  const onClose = (): void => setDialog(undefined);
  const open = ({ message_id }: Letter): void =>
    setDialog(<JobDialog address={{ ...where, message_id }} onClose={onClose} />);
  const requeueAll = (
    <FormDialog
      title="Requeue all dead letters?"
      action="Requeue all"
      submit={() => call("queue_dead_requeue", { ...where, all: true })}
      onClose={onClose}
    >
      <p>They go back into the queue, and their attempts count from zero.</p>
    </FormDialog>
  );
  const deletion = (message_id: string): VNode => (
    <FormDialog
      title="Delete this dead letter?"
      action="Delete"
      dangerous
      submit={() => call("queue_dead_delete", { ...where, message_id })}
      onClose={onClose}
    >
      <p>
        <code>{message_id}</code> will be gone for good.
      </p>
    </FormDialog>
  );
  const actions = ({ message_id }: Letter): VNode => (
    <>
      <Action run={() => call("queue_dead_requeue", { ...where, message_id })}>Requeue</Action>
      <button type="button" class="dangerous" onClick={() => setDialog(deletion(message_id))}>
        Delete
      </button>
    </>
  );
  return (
    <Card
      title="Dead letters"
      note={total > 0 && <span class="tag bad">{count(total)}</span>}
      tools={
        total > 1 && (
          <button type="button" onClick={() => setDialog(requeueAll)}>
            Requeue all
          </button>
        )
      }
    >
      {!answer.result && <Pending answer={answer} />}
      {answer.result?.total === 0 && <p class="nothing">None. A message that fails too often ends up here.</p>}
      {messages.length > 0 && (
        <Table
          rows={messages}
          idOf={({ message_id }) => message_id}
          columns={[
            { title: "Message", cell: (letter) => <Message message={letter} onOpen={() => open(letter)} /> },
            { title: "Last error", width: 30, cell: (letter) => <Cause letter={letter} /> },
            { title: "Died", width: 12, cell: ({ dead_at_unix }) => ago(dead_at_unix) },
            { title: "", kind: "actions", cell: actions },
          ]}
        />
      )}
      {pager}
      {dialog}
    </Card>
  );
}
