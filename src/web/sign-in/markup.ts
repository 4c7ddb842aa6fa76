/** HTML that is safe to send. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | false | undefined | readonly Markup[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (typeof part === "string") return Bun.escapeHTML(part);
  return part ? part.map(render).join("") : "";
}

/** An HTML template tag that escapes every string, for use in an element or a quoted attribute. */
export function html(fixed: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(fixed.map((text, index) => text + render(parts[index])).join(""));
}
