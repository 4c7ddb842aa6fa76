import Type from "typebox";
import { limits } from "../../config/limits.ts";
import { optional, strictObject, text } from "../fields.ts";

export const pageInput = strictObject({ after: optional(text("The next_after of the page before.")) });
export const nextAfter = optional(Type.String({ description: "Set when more follow." }));

/** The reports of the items whose ids follow `after`, as many as make a page. The items come in that order. */
export async function pageOf<Item extends { id: string }, Report>(
  items: readonly Item[],
  after: string | undefined,
  reportOf: (item: Item) => Promise<Report> | Report,
): Promise<{ next_after?: string | undefined; reports: Report[] }> {
  const start = after?.toLowerCase() ?? "";
  const reports: Report[] = [];
  let bytes = 0;
  let lastId: string | undefined;
  for (const item of items) {
    if (item.id.toLowerCase() <= start) continue;
    if (reports.length === limits.listedAgents || bytes >= limits.agentListingBytes)
      return { next_after: lastId, reports };
    const report = await reportOf(item);
    reports.push(report);
    bytes += JSON.stringify(report).length;
    lastId = item.id;
  }
  return { reports };
}
