import type { VNode } from "preact";
import { count, runningSpan } from "../format.ts";
import { namesOf } from "../locks/claims.tsx";
import { Card } from "../parts/card.tsx";
import { More } from "../parts/table.tsx";
import { Avatar } from "./avatar.tsx";
import { linkToClaim, type SessionRow } from "./session-card.tsx";

const waitsEach = 3;

function Wait({ session, claim }: { session: SessionRow; claim: SessionRow["awaits"][number] }): VNode {
  const [first = "", ...others] = namesOf(claim);
  const more = others.length + (claim.unlisted_names ?? 0);
  return (
    <li>
      <div class="party">
        <Avatar name={session.name} />
        <div>
          <bdi class="owner">{session.name}</bdi> <span class="quiet">wants</span>{" "}
          <a class="name" href={linkToClaim(session, claim, first)}>
            <bdi>{first}</bdi>
          </a>
          {more > 0 && <span class="quiet"> and {count(more)} more</span>}
          {claim.project && <bdi class="quiet"> in {claim.project}</bdi>}
        </div>
      </div>
      <span class="arrow waited">{runningSpan(claim.age_seconds)}</span>
      <div>
        {claim.blocked_by?.map(({ owner, key, waiting }, index) => (
          <div key={index} class="party">
            <Avatar name={owner} />
            <div>
              <bdi class="owner">{owner}</bdi> <span class="quiet">{waiting ? "is ahead for" : "holds"}</span>{" "}
              <bdi class="name">{key}</bdi>
            </div>
          </div>
        )) ?? <span class="quiet">No holder: it is paused, or about to be granted</span>}
      </div>
    </li>
  );
}

export function Waits({ sessions, total }: { sessions: readonly SessionRow[]; total: number }): VNode {
  return (
    <Card title="Who waits for whom">
      <ul class="waits">
        {sessions.flatMap((session) =>
          session.awaits
            .slice(0, waitsEach)
            .map((claim, index) => (
              <Wait key={`${session.namespace} ${session.name} ${index}`} session={session} claim={claim} />
            )),
        )}
      </ul>
      {total > sessions.length && <More summary={`The ${sessions.length} longest of ${count(total)}`} />}
    </Card>
  );
}
