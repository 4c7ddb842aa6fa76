import type { VNode } from "preact";
import { ago, size } from "../format.ts";
import { type LiveAnswer, useAge, useCall, useLive } from "../live.ts";
import { linkToLock } from "../locks/claims.tsx";
import { Download } from "../parts/action.tsx";
import { Icon } from "../parts/icon.tsx";
import { Json } from "../parts/json.tsx";
import { Pending } from "../parts/notice.tsx";
import { Table } from "../parts/table.tsx";
import { call, type OutputOf } from "../server.ts";

interface Where {
  namespace: string;
  key: string;
}

function Content({ where, etag }: { where: Where; etag: string }): VNode {
  const answer = useCall("get", where, etag);
  if (!answer.result) return <Pending answer={answer} />;
  const { payload_text } = answer.result;
  return payload_text ? (
    <Json text={payload_text} />
  ) : (
    <p class="nothing">It is too large to show here; download it.</p>
  );
}

function Version({ answer }: { answer: LiveAnswer<OutputOf<"describe">> }): VNode | null {
  // Only to be drawn again as time passes.
  useAge(answer);
  const { version, updated_at_unix } = answer.result ?? {};
  return updated_at_unix ? <span class="quiet">{`Version ${version}, ${ago(updated_at_unix)}`}</span> : null;
}

function Attachments({ where }: { where: Where }): VNode | null {
  const attachments = useLive("attachments_list", where).result?.attachments ?? [];
  if (attachments.length === 0) return null;
  return (
    <Table
      rows={attachments}
      idOf={({ id }) => id}
      columns={[
        { title: "Attachment", cell: ({ name }) => <bdi class="name">{name}</bdi> },
        { title: "Type", width: 26, cell: ({ content_type }) => <span class="quiet">{content_type}</span> },
        { title: "Size", kind: "number", width: 15, cell: (attachment) => size(attachment.size) },
        {
          title: "",
          kind: "actions",
          cell: ({ id, name }) => (
            <Download fileName={name} offer={() => call("attachments_stream", { ...where, id })} />
          ),
        },
      ]}
    />
  );
}

interface DocumentViewProps {
  namespace: string;
  name: string;
  backHref: string;
}

export function DocumentView({ namespace, name, backHref }: DocumentViewProps): VNode {
  const where = { namespace, key: name };
  const answer = useLive("describe", where);
  const facts = answer.result;
  return (
    <article aria-label="Document">
      <header>
        <a class="back" href={backHref}>
          <Icon name="back" />
          Keys
        </a>
        <div>
          <h3 class="mono">
            <bdi>{name}</bdi>
          </h3>
          <div class="tags">
            <Version answer={answer} />
            {facts?.query_hidden && <span class="tag">hidden from search</span>}
            {facts?.owner && (
              <a class="tag held" href={linkToLock({ ...where, kind: "lock" })}>
                held by <bdi>{facts.owner}</bdi>
              </a>
            )}
          </div>
        </div>
        {facts?.state_etag && <Download fileName={`${name}.json`} offer={() => call("state_stream", where)} />}
      </header>
      {!facts && <Pending answer={answer} />}
      {facts?.state_etag && <Content where={where} etag={facts.state_etag} />}
      {facts && !facts.state_etag && <p class="nothing">This key has no document.</p>}
      <Attachments where={where} />
    </article>
  );
}
