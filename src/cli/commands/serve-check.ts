import { readNamedFile } from "../../config/check-settings.ts";
import { withoutSecret } from "../../config/config-file.ts";
import { type Flag, flags } from "../../config/flags.ts";
import type { Settings } from "../../config/settings.ts";
import { checkDeclarations } from "../../server/declarations.ts";
import type { Configuration } from "../../server/read-settings.ts";
import { readPlacement } from "../../server/secure-settings.ts";
import { describeDatabase } from "../../store/postgres/url.ts";
import { note, printJson, printTable } from "../output/output.ts";

/** What a start checks later, as far as that needs no port, no database and no write. */
function checkWithoutStarting(settings: Settings): void {
  if (settings.mcpListen) readPlacement(settings);
  if (settings.store) describeDatabase(settings.store);
  const files = settings.mcpListen
    ? (["tlsCert", "tlsKey", "bundle", "clientCa"] as const)
    : (["tlsCert", "tlsKey"] as const);
  for (const setting of files) if (settings[setting]) readNamedFile(flags[setting].name, settings[setting]);
}

function shown(flag: Flag, value: unknown): unknown {
  if (flag.kind === "port" && value === 0) return "auto";
  return typeof value === "string" ? withoutSecret(flag, value) : value;
}

/** `latchd serve --check`: prints each setting in effect with its source, and starts nothing. */
export async function reportSettings(
  { settings, sources, file }: Configuration,
  warnings: string[],
  json: boolean,
): Promise<void> {
  checkWithoutStarting(settings);
  await checkDeclarations(settings.declarations);
  const rows = Object.entries(flags).map(([setting, flag]) => {
    const source = sources.get(flag) ?? "default";
    return {
      name: flag.name,
      value: flag === flags.config ? (file?.path ?? "") : shown(flag, settings[setting as keyof typeof flags]),
      source: source === "file" ? file?.placeOf(flag) : source,
    };
  });
  for (const [name, secret] of [
    ["LATCHD_OWNER_TOKEN", settings.ownerToken],
    ["LATCHD_SECRET_KEY", settings.secretKey],
  ] as const)
    if (secret) rows.push({ name, value: "(hidden)", source: name });
  for (const { kind, name, members, placeOf } of settings.declarations)
    rows.push({ name: `${kind}.${name}`, value: json ? members : JSON.stringify(members), source: placeOf() });
  for (const warning of warnings) note(warning);
  if (json) printJson({ settings: rows, warnings });
  else
    printTable(
      ["SETTING", "SOURCE", "VALUE"],
      rows.map(({ name, source, value }) => [name, source, String(value)]),
    );
}
