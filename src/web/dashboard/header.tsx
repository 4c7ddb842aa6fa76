import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { switchTheme } from "../theme.ts";
import { outage, reconnect } from "./live.ts";
import { linkTo } from "./location.ts";
import { useObserved } from "./observable.ts";
import { Icon, type IconName } from "./parts/icon.tsx";
import { currentToken } from "./server.ts";
import { signOut, viewer } from "./session.ts";
import { SignInDialog } from "./sign-in.tsx";

export interface Tab {
  readonly page: string;
  readonly title: string;
  readonly icon: IconName;
}

function Identity(): VNode | null {
  const who = useObserved(viewer);
  const [isSigningIn, setSigningIn] = useState(false);
  if (!who?.role) return null;
  return (
    <>
      <span class="identity" title="Who the server takes you for">
        <Icon name="person" />
        <bdi>{who.principal}</bdi>
      </span>
      {currentToken() && (
        <button type="button" onClick={() => signOut().then(reconnect, reconnect)}>
          Sign out
        </button>
      )}
      {!currentToken() && who.role !== "owner" && (
        <button type="button" onClick={() => setSigningIn(true)}>
          Sign in
        </button>
      )}
      {isSigningIn && <SignInDialog onClose={() => setSigningIn(false)} />}
    </>
  );
}

export function Header({ tabs, current }: { tabs: readonly Tab[]; current: Tab }): VNode {
  const trouble = useObserved(outage);
  return (
    <header class="top">
      <a class="brand" href={linkTo("locks")}>
        <img src="ui/icon.svg" alt="" width={26} height={26} />
        latchd
      </a>
      {tabs.length > 0 && (
        <nav aria-label="Sections">
          {tabs.map((tab) => (
            <a key={tab.page} href={linkTo(tab.page)} aria-current={tab === current ? "page" : undefined}>
              <Icon name={tab.icon} />
              {tab.title}
            </a>
          ))}
          <a href="docs">
            <Icon name="code" />
            API
          </a>
        </nav>
      )}
      <div class="tools">
        {tabs.length > 0 && (
          <span class={trouble ? "pulse lost" : "pulse"} role="status">
            <span>{trouble ? "Offline" : "Live"}</span>
          </span>
        )}
        <Identity />
        <button type="button" class="plain" aria-label="Switch between light and dark" onClick={switchTheme}>
          <Icon name="theme" />
        </button>
      </div>
    </header>
  );
}
