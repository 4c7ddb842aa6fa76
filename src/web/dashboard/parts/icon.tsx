import type { VNode } from "preact";

/** The icons' SVG paths, on a grid of 20 by 20. */
const shapes = {
  lock: "M6.5 9V6.5a3.5 3.5 0 0 1 7 0V9M5.5 9h9A1.5 1.5 0 0 1 16 10.5v5a1.5 1.5 0 0 1-1.5 1.5h-9A1.5 1.5 0 0 1 4 15.5v-5A1.5 1.5 0 0 1 5.5 9ZM10 12v2",
  queue: "M3 7l7-3.5L17 7l-7 3.5ZM3 10.3l7 3.5 7-3.5M3 13.6l7 3.5 7-3.5",
  document: "M5 3h6.5L15.5 7v10H5ZM11 3v4.5h4.5M7.7 11h5M7.7 14h5",
  key: "M7 10a3.3 3.3 0 1 0 .01 0ZM9.5 10.8 16.5 3.8M14 6.3l2.3 2.3",
  code: "M7 6l-4 4 4 4M13 6l4 4-4 4",
  person: "M10 3.5a3 3 0 1 0 .01 0ZM4 17c.5-3.2 2.8-4.7 6-4.7s5.5 1.5 6 4.7",
  people:
    "M7.5 4a2.7 2.7 0 1 0 .01 0ZM2.5 16.5c.4-2.9 2.3-4.3 5-4.3s4.6 1.4 5 4.3M13 4.3a2.6 2.6 0 0 1 0 4.9M14.7 12.5c1.6.6 2.5 1.9 2.8 4",
  activity: "M2.5 10.5H6l2.3-6 3.4 11 2.3-5h3.5",
  branch: "M6 3v10M6 13a2 2 0 1 0 .01 0ZM14 4a2 2 0 1 0 .01 0ZM14 8c0 3.5-3 6.5-6 7",
  folder: "M3 5h5l1.5 2H17v8.5H3Z",
  clock: "M10 3.5a6.5 6.5 0 1 0 .01 0ZM10 6.5V10l2.3 1.7",
  theme: "M16.5 11.7A6.8 6.8 0 1 1 8.3 3.5a5.8 5.8 0 0 0 8.2 8.2Z",
  search: "M9 3.5a5.5 5.5 0 1 0 .01 0ZM13 13l4 4",
  copy: "M7.5 7.5h9v9h-9ZM12.5 4.5v-1h-9v9h1",
  done: "M4 10.5l4 4 8-9",
  close: "M5 5l10 10M15 5 5 15",
  back: "M12 4.5 6.5 10l5.5 5.5",
  add: "M10 4v12M4 10h12",
};

export type IconName = keyof typeof shapes;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={shapes[name]} />
    </svg>
  );
}
