import type { ComponentChildren, VNode } from "preact";
import { sentence } from "../format.ts";
import type { LiveAnswer } from "../live.ts";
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

/** A placeholder for a result that is loading or has failed. */
export function Pending({ answer: { error, detail } }: { answer: LiveAnswer<unknown> }): VNode {
  return error ? <Notice tone="bad">{sentence(detail ?? error)}</Notice> : <p class="loading">Loading…</p>;
}

interface EmptyProps {
  icon: IconName;
  title: string;
  /** A command to suggest, which would put something in this empty view. */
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
