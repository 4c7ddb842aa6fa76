import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { AccessPage } from "./access/access-page.tsx";
import { ActivityPage } from "./activity/activity-page.tsx";
import { DocumentsPage } from "./documents/documents-page.tsx";
import { sentence } from "./format.ts";
import { Header, type Tab } from "./header.tsx";
import { outage } from "./live.ts";
import { type PageLocation, pageLocation } from "./location.ts";
import { LockPage } from "./locks/lock-page.tsx";
import { LocksPage } from "./locks/locks-page.tsx";
import { useObserved } from "./observable.ts";
import { Notice } from "./parts/notice.tsx";
import { QueuePage } from "./queues/queue-page.tsx";
import { QueuesPage } from "./queues/queues-page.tsx";
import { signInProblem, viewer } from "./session.ts";
import { SessionsPage } from "./sessions/sessions-page.tsx";
import { SignInPage } from "./sign-in.tsx";

interface DashboardSection extends Tab {
  readonly views: Readonly<Record<string, (parameters: PageLocation["parameters"]) => VNode>>;
}

const sections: readonly [DashboardSection, ...DashboardSection[]] = [
  { page: "locks", title: "Locks", icon: "lock", views: { locks: LocksPage, lock: LockPage } },
  { page: "sessions", title: "Sessions", icon: "people", views: { sessions: SessionsPage } },
  { page: "queues", title: "Queues", icon: "queue", views: { queues: QueuesPage, queue: QueuePage } },
  { page: "activity", title: "Activity", icon: "activity", views: { activity: ActivityPage } },
  { page: "documents", title: "Documents", icon: "document", views: { documents: DocumentsPage } },
  { page: "access", title: "Access", icon: "key", views: { access: AccessPage } },
];

export function App(): VNode {
  const { page, parameters } = useObserved(pageLocation);
  const [who, problem, trouble] = [useObserved(viewer), useObserved(signInProblem), useObserved(outage)];
  const section = sections.find(({ views }) => Object.hasOwn(views, page));
  const View = section?.views[page] ?? LocksPage;
  const tab = section ?? sections[0];
  const subject = parameters.name && [parameters.name, parameters.namespace, parameters.kind, parameters.project];
  const main = useRef<HTMLElement>(null);
  const shownPage = useRef(page);

  useEffect(() => {
    document.title = `${tab.title} · latchd`;
    // The link that had the focus is gone, and a keyboard would start again from the top.
    if (shownPage.current !== page && document.activeElement === document.body) main.current?.focus();
    shownPage.current = page;
  }, [page]);

  return (
    <>
      <Header tabs={who?.role ? sections : []} current={tab} />
      {trouble && (
        <div class="outage">
          <Notice tone="bad">{sentence(trouble)} Trying again…</Notice>
        </div>
      )}
      <main ref={main} tabIndex={-1} class={trouble && "stale"}>
        {problem && (
          <Notice tone="warning" onDismiss={() => signInProblem.set(undefined)}>
            {problem}
          </Notice>
        )}
        {who && !who.role && <SignInPage />}
        {who?.role && (
          // The `key` remounts the page, so that no state carries over to another principal or another lock.
          <View key={JSON.stringify([who.principal, who.role, page, subject])} {...parameters} />
        )}
      </main>
    </>
  );
}
