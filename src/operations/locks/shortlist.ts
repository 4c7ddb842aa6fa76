import {
  aliased,
  below,
  type ClaimEntry,
  type ClaimLabel,
  exclusive,
  inProject,
  type LockMode,
} from "../../engine/locks/claim.ts";
import type { Resource } from "../../engine/locks/resource.ts";
import { foldPath } from "../../protocol/claim-paths.ts";
import { anyContains, CallerCount, labelContains, splitPathKey } from "./explanations.ts";

export interface ListedResource {
  readonly resource: Resource;
  /** The row's claims are those that compete with this mode. */
  readonly mode: LockMode;
  readonly name: string;
  readonly project: string | undefined;
  readonly holderCount: number;
  readonly waiterCount: number;
}

export interface ShortlistOptions {
  /** Text that a row's name must have. */
  readonly contains?: string | undefined;
  /** Text that its name or one of its claims' labels must have. */
  readonly search?: string | undefined;
  /** Give each project's path a row of its own, and count the callers. */
  readonly explain?: boolean | undefined;
}

const spellings = new WeakMap<ClaimLabel, Map<string, string>>();

function byInterest(one: ListedResource, other: ListedResource): number {
  return other.waiterCount - one.waiterCount || (one.name < other.name ? -1 : Number(one.name > other.name));
}

/** The mode that conflicts with claims on a path itself, but not with intention locks or aliases. */
const onPathItself: LockMode = below | aliased;

function someEntry(resource: Resource, mode: LockMode, test: (entry: ClaimEntry) => boolean): boolean {
  if (resource.holder && resource.waiterCount === 0) return test(resource.holder);
  for (const entries of [resource.holders(mode), ...resource.waiters(mode)])
    for (const entry of entries) if (test(entry)) return true;
  return false;
}

function spellingOf(entry: ClaimEntry): string | undefined {
  const { label } = entry.claim.claimant;
  const paths = label.paths ?? [];
  if (entry === entry.claim) return paths[0];
  if (!spellings.has(label)) spellings.set(label, new Map(paths.map((path) => [foldPath(path), path])));
  const [project, folded] = splitPathKey(entry.resource.key);
  if (!project || project === label.project) return spellings.get(label)?.get(folded);
  // A label writes a path in another project as `project:path`.
  return spellings
    .get(label)
    ?.get(`${foldPath(project)}:${folded}`)
    ?.slice(project.length + 1);
}

/** The path as its claimant spelled it, if anyone claims this very path and not just something below it. */
function claimedPath(resource: Resource, mode: LockMode): string | undefined {
  let spelling: string | undefined;
  someEntry(resource, mode, (entry) => {
    spelling = spellingOf(entry);
    return spelling !== undefined;
  });
  return spelling;
}

/** A top-k list for `lock_status`: counts the resources in use, and keeps those with the most waiters, then by name. */
export class Shortlist {
  total = 0;
  holderCount = 0;
  waiterCount = 0;
  readonly callers: CallerCount | undefined;
  private kept: ListedResource[] = [];
  private worstKept: ListedResource | undefined;
  private readonly inName: string | undefined;
  private readonly anywhere: string | undefined;

  constructor(
    private readonly size: number,
    private readonly options: ShortlistOptions,
  ) {
    this.inName = options.contains?.toLowerCase();
    this.anywhere = options.search?.toLowerCase();
    this.callers = options.explain ? new CallerCount() : undefined;
  }

  offer(resource: Resource): void {
    if (!resource.isUsed) return;
    const { callers, inName, anywhere } = this;
    const isPath = resource.space.family === "path";
    const project = (isPath && splitPathKey(resource.key)[0]) || undefined;
    if (project && !this.options.explain) return;
    // The common tree has every project's claims. Those that get a row in their own tree are left out of it.
    const mode = !isPath ? exclusive : this.options.explain && !project ? onPathItself | inProject : onPathItself;
    const name = isPath ? claimedPath(resource, mode) : resource.key.toWellFormed();
    if (name === undefined || (inName && !name.toLowerCase().includes(inName))) return;
    const isFound =
      !anywhere ||
      anyContains([name, project], anywhere) ||
      someEntry(resource, mode, ({ claim }) => labelContains(claim.claimant.label, anywhere));
    if (!isFound) return;
    callers?.addAll([{ resource, mode }]);
    const { holderCount, waiterCount } = isPath ? resource.countRivals(mode) : resource;
    this.total++;
    this.holderCount += holderCount;
    this.waiterCount += waiterCount;
    const listed = { resource, mode, name, project, holderCount, waiterCount };
    if (this.worstKept && byInterest(listed, this.worstKept) >= 0) return;
    if (this.kept.push(listed) < 2 * this.size) return;
    this.kept = this.best();
    this.worstKept = this.kept.at(-1);
  }

  best(): ListedResource[] {
    return this.kept.sort(byInterest).slice(0, this.size);
  }
}
