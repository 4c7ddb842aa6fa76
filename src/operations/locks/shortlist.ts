import type { ResourceUse } from "../../engine/leases/claim-reports.ts";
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
import { editKeyPrefix, pathKey } from "../../engine/locks/target.ts";
import { foldPath } from "../../protocol/claim-paths.ts";
import { anyContains, CallerCount, labelContains } from "./explanations.ts";

export interface ListedResource {
  readonly resource: Resource;
  /** The row's claims are those that compete with these. */
  readonly uses: readonly ResourceUse[];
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

/** The inverse of `pathKey`, also for the resources of edit claims. */
function splitPathKey(key: string): [project: string, foldedPath: string] {
  return key.slice(key.startsWith(editKeyPrefix) ? editKeyPrefix.length : 0).split("\0") as [string, string];
}

/** The resources of one path: its own, and that of its edit claims. */
function resourcesOfPath({ space, key }: Resource): Resource[] {
  const plain = pathKey(...splitPathKey(key));
  return [plain, editKeyPrefix + plain]
    .flatMap((name) => space.resources.get(name) ?? [])
    .filter(({ isUsed }) => isUsed);
}

function someEntry(uses: readonly ResourceUse[], test: (entry: ClaimEntry) => boolean): boolean {
  return uses.some(({ resource, mode }) => {
    if (resource.holder && resource.waiterCount === 0) return test(resource.holder);
    return (
      resource.holders(mode).some(test) || resource.waiters(mode).some((queue) => queue[Symbol.iterator]().some(test))
    );
  });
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
function claimedPath(uses: readonly ResourceUse[]): string | undefined {
  let spelling: string | undefined;
  someEntry(uses, (entry) => {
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
    const uses = isPath ? resourcesOfPath(resource).map((one) => ({ resource: one, mode })) : [{ resource, mode }];
    if (uses[0]?.resource !== resource) return;
    const name = isPath ? claimedPath(uses) : resource.key.toWellFormed();
    if (name === undefined || (inName && !name.toLowerCase().includes(inName))) return;
    const isFound =
      !anywhere ||
      anyContains([name, project], anywhere) ||
      someEntry(uses, ({ claim }) => labelContains(claim.claimant.label, anywhere));
    if (!isFound) return;
    callers?.addAll(uses);
    let [holderCount, waiterCount] = [0, 0];
    for (const use of uses) {
      const rivals = isPath ? use.resource.countRivals(mode) : resource;
      holderCount += rivals.holderCount;
      waiterCount += rivals.waiterCount;
    }
    this.total++;
    this.holderCount += holderCount;
    this.waiterCount += waiterCount;
    const listed = { resource, uses, name, project, holderCount, waiterCount };
    if (this.worstKept && byInterest(listed, this.worstKept) >= 0) return;
    if (this.kept.push(listed) < 2 * this.size) return;
    this.kept = this.best();
    this.worstKept = this.kept.at(-1);
  }

  best(): ListedResource[] {
    return this.kept.sort(byInterest).slice(0, this.size);
  }
}
