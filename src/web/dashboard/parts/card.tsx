import type { ComponentChildren, VNode } from "preact";
import { Icon } from "./icon.tsx";

interface CardProps {
  title: string;
  /** Secondary text beside the title. */
  note?: ComponentChildren;
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, note, tools, children }: CardProps): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {note && <span class="quiet">{note}</span>}
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

interface FigureProps {
  label: string;
  value: string;
  note?: ComponentChildren;
  tone?: "held" | "waiting" | "bad" | false;
  children?: ComponentChildren;
}

/** A headline number. */
export function Figure({ label, value, note, tone, children }: FigureProps): VNode {
  return (
    <section class="card figure" aria-label={label}>
      <h2>{label}</h2>
      <strong class={tone || undefined}>{value}</strong>
      <span class="quiet">{note}</span>
      {children}
    </section>
  );
}

interface HeadingProps {
  back: { href: string; title: string };
  name: string;
  children?: ComponentChildren;
}

/** The heading of a detail page, such as that of one lock or queue. */
export function Heading({ back, name, children }: HeadingProps): VNode {
  return (
    <div class="heading">
      <a class="back" href={back.href}>
        <Icon name="back" />
        {back.title}
      </a>
      <h1>
        <bdi>{name}</bdi>
      </h1>
      {children}
    </div>
  );
}
