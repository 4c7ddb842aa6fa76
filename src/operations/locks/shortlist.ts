import type { ClaimEntry, ClaimLabel } from "../../engine/locks/claim.ts";
import { aliased, below, type LockMode } from "../../engine/locks/claim.ts";
import type { Resource } from "../../engine/locks/resource.ts";
import { pathKey } from "../../engine/locks/target.ts";
import { foldPath } from "../../protocol/claim-paths.ts";

export interface ListedResource {
  readonly resource: Resource;
  readonly name: string;
  readonly holderCount: number;
  readonly waiterCount: number;
}

const commonTree = pathKey("", "");
const spellings = new WeakMap<ClaimLabel, Map<string, string>>();

function byInterest(one: ListedResource, other: ListedResource): number {
  return other.waiterCount - one.waiterCount || (one.name < other.name ? -1 : Number(one.name > other.name));
}

/** The mode that conflicts with claims on a path itself, but not with intention locks or aliases. */
export const onPathItself: LockMode = below | aliased;

function spellingOf(entry: ClaimEntry): string | undefined {
  const { label } = entry.claim.claimant;
  const paths = label.paths ?? [];
  if (entry === entry.claim) return paths[0];
  if (!spellings.has(label)) spellings.set(label, new Map(paths.map((path) => [pathKey("", foldPath(path)), path])));
  return spellings.get(label)?.get(entry.resource.key);
}

/** The path as its claimant spelled it, if anyone claims this very path and not just something below it. */
function claimedPath(resource: Resource): string | undefined {
  if (!resource.key.startsWith(commonTree)) return undefined;
  for (const entries of [resource.holders(onPathItself), ...resource.waiters(onPathItself)]) {
    for (const entry of entries) {
      const spelling = spellingOf(entry);
      if (spelling !== undefined) return spelling;
    }
  }
  return undefined;
}

/** A top-k list for `lock_status`: counts the resources in use, and keeps those with the most waiters, then by name. */
export class Shortlist {
  total = 0;
  holderCount = 0;
  waiterCount = 0;
  private kept: ListedResource[] = [];
  private worstKept: ListedResource | undefined;
  private readonly wanted: string | undefined;

  constructor(
    private readonly size: number,
    contains?: string,
  ) {
    this.wanted = contains?.toLowerCase();
  }

  offer(resource: Resource): void {
    if (!resource.isUsed) return;
    const isPath = resource.space.family === "path";
    const name = isPath ? claimedPath(resource) : resource.key.toWellFormed();
    if (name === undefined || (this.wanted && !name.toLowerCase().includes(this.wanted))) return;
    const { holderCount, waiterCount } = isPath ? resource.countRivals(onPathItself) : resource;
    this.total++;
    this.holderCount += holderCount;
    this.waiterCount += waiterCount;
    const listed = { resource, name, holderCount, waiterCount };
    if (this.worstKept && byInterest(listed, this.worstKept) >= 0) return;
    if (this.kept.push(listed) < 2 * this.size) return;
    this.kept = this.best();
    this.worstKept = this.kept.at(-1);
  }

  best(): ListedResource[] {
    return this.kept.sort(byInterest).slice(0, this.size);
  }
}
