// Guards against acting on something that the user did not aim at.
import { useEffect, useRef, useState } from "preact/hooks";

/** How long after the pointer's last move the rows under it stay where they are. */
const steadyMs = 1200;

/**
 * Drops the second click of a double click, and the repeats of a held Enter key: by then another control may be in
 * that place. A control that is meant to be pressed again and again has the attribute `data-repeats`.
 */
export function ignoreRepeatedPresses(): void {
  const drop = (event: Event): void => {
    const control = (event.target as Element).closest("button, a, label, dialog input");
    if (!control || control.hasAttribute("data-repeats")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  document.addEventListener("click", (event) => event.detail > 1 && drop(event), true);
  document.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && drop(event), true);
}

interface SteadyRow<Row> {
  readonly id: string | number;
  readonly row: Row;
  /** It is no longer in the list, and only keeps its place. */
  readonly isGone?: boolean;
}

/** For a while after each call of `hold`, rows keep their places: those that go leave a ghost, and new ones come last. */
export function useSteadyRows<Row>(latest: readonly SteadyRow<Row>[]): [readonly SteadyRow<Row>[], () => void] {
  const shown = useRef(latest);
  const timer = useRef<ReturnType<typeof setTimeout> | undefined>(undefined);
  const [isHeld, setHeld] = useState(false);
  useEffect(() => () => clearTimeout(timer.current), []);
  const hold = (): void => {
    clearTimeout(timer.current);
    timer.current = setTimeout(() => setHeld(false), steadyMs);
    setHeld(true);
  };
  const fresh = new Map(latest.map((entry) => [entry.id, entry]));
  // With no row in common it is another list, such as the next page.
  if (isHeld && shown.current.some(({ id }) => fresh.has(id))) {
    const kept = shown.current.map((entry) => fresh.get(entry.id) ?? { ...entry, isGone: true });
    for (const { id } of kept) fresh.delete(id);
    shown.current = [...kept, ...fresh.values()];
  } else shown.current = latest;
  return [shown.current, hold];
}
