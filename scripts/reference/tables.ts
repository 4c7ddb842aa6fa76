import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Flag, flagGroups } from "../../src/config/flags.ts";
import { limits } from "../../src/config/limits.ts";
import { operations } from "../../src/operations/table.ts";
import { clientLimits } from "../../src/protocol/client-limits.ts";

function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(head), `|${"---|".repeat(head.length)}`, ...rows.map(line)].join("\n");
}

const code = (text: string): string => (text ? `\`${text}\`` : "");

export function flagTables(): string {
  const row = ({ name, choices, fallback, help, inherited = [] }: Flag): string[] => [
    code(`--${name}`),
    code(fallback),
    choices ? `${help}: ${choices.map(code).join(", ")}` : help.replace("*", "`*`"),
    inherited.map(code).join(", "),
  ];
  const head = ["Flag", "Default", "Meaning", "Also set by"];
  return Object.entries(flagGroups)
    .map(([title, group]) => `### ${title}\n\n${table(head, Object.values(group).map(row))}`)
    .join("\n\n");
}

export function operationTable(): string {
  const rows = operations.map(({ name, access, description, route }) => [
    code(name) + (route ? `<br>${code(`${route.method} ${route.path}`)}` : ""),
    access.name,
    /^.*?[.!](?= [A-Z]|$)/.exec(description)?.[0].replaceAll("<", "&lt;") ?? description,
  ]);
  return table(["Operation", "Needs", "Does"], rows);
}

const units: Record<string, [size: number, name: string][]> = {
  Bytes: [
    [2 ** 40, "TiB"],
    [2 ** 30, "GiB"],
    [2 ** 20, "MiB"],
    [2 ** 10, "KiB"],
    [1, "bytes"],
  ],
  Ms: [
    [86_400_000, "d"],
    [3_600_000, "h"],
    [60_000, "min"],
    [1000, "s"],
    [1, "ms"],
  ],
  Seconds: [
    [86_400, "d"],
    [60, "min"],
    [1, "s"],
  ],
};

function amount(name: string, value: number): string {
  const [size = 1, unit = ""] =
    units[/Bytes$|Ms$|Seconds$/.exec(name)?.[0] ?? ""]?.find(([size]) => value % size === 0) ?? [];
  return `${(value / size).toLocaleString("en")} ${unit}`.trim();
}

/** From the files in `config/limits`, in the order of `limits.ts`, then the client's. Each group and each limit has a doc comment. */
export function limitTables(): string {
  const read = (name: string): string => readFileSync(join(import.meta.dir, "../../src/config", `${name}.ts`), "utf8");
  let listed = 0;
  const all = { ...limits, ...clientLimits };
  const files = Array.from(read("limits").matchAll(/\.\.\.(\w+)Limits/g), ([, group]) => `limits/${group}`);
  const sections = [...files, "../protocol/client-limits"].map((file) => {
    const source = read(file);
    const rows = Array.from(source.matchAll(/\/\*\* (.+) \*\/\n +(\w+):/g), ([, meaning = "", name = ""]) => [
      code(name),
      amount(name, all[name as keyof typeof all]),
      meaning,
    ]);
    listed += rows.length;
    return `## ${/^\/\*\* (.+)\. \*\/$/m.exec(source)?.[1]}\n\n${table(["Limit", "Value", "Bounds"], rows)}`;
  });
  if (listed !== Object.keys(all).length) throw new Error("each limit needs a doc comment of one line");
  return sections.join("\n\n");
}
