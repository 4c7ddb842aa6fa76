import type { VNode } from "preact";

const hues = [25, 70, 140, 190, 235, 270, 305, 345];

/** Initials on a colour that follows from the name, so that a session is known at a glance wherever it appears. */
export function Avatar({ name }: { name: string }): VNode {
  const words = name.match(/[\p{L}\p{N}]+/gu) ?? ["?"];
  const initials = (words.length > 1 ? [words[0], words.at(-1)] : words).map((word = "") => [...word][0]).join("");
  const hash = [...name].reduce((sum, letter) => (sum * 31 + (letter.codePointAt(0) ?? 0)) % 9973, 7);
  return (
    <span class="avatar" aria-hidden="true" style={{ "--hue": hues[hash % hues.length] }}>
      {initials}
    </span>
  );
}
