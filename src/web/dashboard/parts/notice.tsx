import type { ComponentChildren, VNode } from "preact";
import type { FeedResult } from "../feed.ts";
import { sentence } from "../format.ts";
import { Command } from "./command.tsx";
import { Icon, type IconName } from "./icon.tsx";

interface NoticeProps {
  tone: "bad" | "warning";
  children: ComponentChildren;
  onDismiss?(): void;
}

export function Notice({ tone, children, onDismiss }: NoticeProps): VNode {
  return (
    <div class={`notice ${tone}`} role="alert">
      <span>{children}</span>
      {onDismiss && (
        <button type="button" class="plain" aria-label="Dismiss" onClick={onDismiss}>
          <Icon name="close" />
        </button>
      )}
    </div>
  );
}

/** Stands in for a result that has not come, or that was refused. */
export function Pending({ answer: { error, detail } }: { answer: FeedResult<unknown> }): VNode {
  return error ? <Notice tone="bad">{sentence(detail ?? error)}</Notice> : <p class="loading">Loading…</p>;
}

interface EmptyProps {
  icon: IconName;
  title: string;
  /** What would make something appear here. */
  command?: string;
  children?: ComponentChildren;
}

export function Empty({ icon, title, command, children }: EmptyProps): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <h3>{title}</h3>
      {children && <p>{children}</p>}
      {command && <Command line={command} />}
    </div>
  );
}
