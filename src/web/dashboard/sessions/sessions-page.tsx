import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { sessionLimits } from "../../../config/limits/session.ts";
import { count, counted, runningSpan } from "../format.ts";
import { useAged, useLive } from "../live.ts";
import { amendLocation, type PageLocation } from "../location.ts";
import { Figure } from "../parts/card.tsx";
import { Search } from "../parts/controls.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { More } from "../parts/table.tsx";
import type { OutputOf } from "../server.ts";
import { SessionCard, type SessionRow } from "./session-card.tsx";
import { EndDialog, MessageDialog } from "./session-dialogs.tsx";
import { Waits } from "./waits.tsx";

type SessionFigures = NonNullable<OutputOf<"session_list">["figures"]>;

function Figures({ figures, scope }: { figures: SessionFigures; scope: string }): VNode {
  const { working, waiting, idle, leases, projects, longest_wait_seconds } = figures;
  return (
    <div class="figures">
      <Figure
        label={`Working${scope}`}
        value={count(working)}
        tone={working > 0 && "held"}
        note={`of ${counted(working + waiting + idle, "session")}`}
      />
      <Figure
        label={`Waiting${scope}`}
        value={count(waiting)}
        tone={waiting > 0 && "waiting"}
        note={waiting > 0 ? `for up to ${runningSpan(longest_wait_seconds)}` : "nobody is in line"}
      />
      <Figure label={`Idle${scope}`} value={count(idle)} note="between tasks" />
      <Figure label={`Leases${scope}`} value={count(leases)} note={`in ${counted(projects, "project")}`} />
    </div>
  );
}

/** By name, and those without a project last. Within one, the oldest session is first, so that no card moves. */
function byProject(sessions: readonly SessionRow[]): [string, SessionRow[]][] {
  return [...Map.groupBy(sessions, ({ project = "" }) => project)].sort(
    ([one], [other]) => Number(!one) - Number(!other) || one.localeCompare(other),
  );
}

export function SessionsPage({ filter = "" }: PageLocation["parameters"]): VNode {
  const [limit, setLimit] = useState(48);
  const [dialog, setDialog] = useState<VNode>();
  const [receipt, setReceipt] = useState("");
  const search = filter.trim();
  const answer = useLive("session_list", { all_namespaces: true, explain: true, search, limit });
  const { sessions = [], waiting = [], total = 0, figures } = useAged(answer) ?? {};
  const onClose = (): void => setDialog(undefined);
  const cardOf = (session: SessionRow): VNode => {
    const onSent = (): void => setReceipt(`Message sent to ${session.name}`);
    const onMessage = (): void => {
      setReceipt("");
      setDialog(<MessageDialog session={session} onClose={onClose} onSent={onSent} />);
    };
    const onEnd = (): void => setDialog(<EndDialog session={session} onClose={onClose} />);
    return <SessionCard key={`${session.namespace} ${session.name}`} {...{ session, onMessage, onEnd }} />;
  };
  return (
    <>
      <div class="title">
        <h1>Sessions</h1>
        <bdi class="quiet" aria-live="polite">
          {receipt}
        </bdi>
        <Search
          label="Filter by name, project, branch or file"
          value={filter}
          onChange={(filter) => amendLocation({ filter })}
        />
      </div>
      {!figures && <Pending answer={answer} />}
      {figures && total > 0 && <Figures figures={figures} scope={search && ", filtered"} />}
      {figures && waiting.length > 0 && <Waits sessions={waiting} total={figures.waiting} />}
      {figures && total === 0 && (
        <section class="card">
          {search ? (
            <Empty icon="search" title="No session matches" />
          ) : (
            <Empty icon="people" title="Nobody is here" command="latchd init">
              Run this in a repository, and each coding agent shows here with its branch and its files.
            </Empty>
          )}
        </section>
      )}
      {byProject(sessions).map(([project, members]) => (
        <section key={project} class="project" aria-label={project || "No project"}>
          <h2>
            <bdi>{project || "No project"}</bdi>
            {total === sessions.length && <span class="quiet">{counted(members.length, "session")}</span>}
          </h2>
          <div>{members.map(cardOf)}</div>
        </section>
      ))}
      {total > sessions.length && (
        <section class="card bare">
          <More
            summary={`The oldest ${count(sessions.length)} of ${count(total)}; filter to find any other`}
            onMore={
              limit < sessionLimits.listedSessions
                ? () => setLimit(Math.min(4 * limit, sessionLimits.listedSessions))
                : undefined
            }
          />
        </section>
      )}
      {dialog}
    </>
  );
}
