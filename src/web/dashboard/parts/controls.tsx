import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { Icon } from "./icon.tsx";

interface SearchProps {
  label: string;
  placeholder?: string;
  value: string;
  /** Called once the typing pauses. */
  onChange(value: string): void;
}

export function Search({ label, placeholder = label, value, onChange }: SearchProps): VNode {
  // The box owns its text. Writing back a value that it reported would undo the keys pressed since.
  const box = useRef<HTMLInputElement>(null);
  const reported = useRef<string | undefined>(undefined);
  const timer = useRef<ReturnType<typeof setTimeout> | undefined>(undefined);
  const latestOnChange = useRef(onChange);
  latestOnChange.current = onChange;
  useLayoutEffect(() => {
    if (value === reported.current || !box.current) return;
    clearTimeout(timer.current);
    box.current.value = reported.current = value;
  }, [value]);
  useEffect(() => () => clearTimeout(timer.current), []);
  const report = (): void => {
    clearTimeout(timer.current);
    const typed = box.current?.value ?? "";
    if (typed === reported.current) return;
    reported.current = typed;
    latestOnChange.current(typed);
  };
  const reportSoon = (): void => {
    clearTimeout(timer.current);
    timer.current = setTimeout(report, 250);
  };
  return (
    <div class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={placeholder}
        autocapitalize="off"
        spellcheck={false}
        ref={box}
        onInput={reportSoon}
        onKeyDown={({ key }) => key === "Enter" && report()}
      />
    </div>
  );
}

interface SwitchProps<Value> {
  label: string;
  choices: Readonly<Record<string, Value>>;
  value: Value;
  onChange(value: Value): void;
}

export function Switch<Value>({ label, choices, value, onChange }: SwitchProps<Value>): VNode {
  return (
    <fieldset class="switch" aria-label={label}>
      {Object.entries(choices).map(([title, choice]) => (
        <button key={title} type="button" aria-pressed={choice === value} onClick={() => onChange(choice)}>
          {title}
        </button>
      ))}
    </fieldset>
  );
}
