import { limits } from "../../config/limits.ts";
import { KeyedSet } from "../../lib/keyed-set.ts";
import { type KeySpace, Resource, type ResourceFamily } from "./resource.ts";

/** Every resource, by family, namespace and key. Idle ones are listed oldest first, so that none is searched for. */
export class Resources {
  private readonly locks = new Map<string, KeySpace>();
  private readonly semaphores = new Map<string, KeySpace>();
  private readonly paths = new Map<string, KeySpace>();
  private keyCount = 0;
  private pathCount = 0;
  private oldestIdle: Resource | undefined = undefined;
  private newestIdle: Resource | undefined = undefined;

  constructor(private readonly maxKeys: number) {}

  find(namespace: string, family: ResourceFamily, key: string): Resource | undefined {
    return this.spacesOf(family).get(namespace)?.resources.get(key);
  }

  /** The spaces of a family, by namespace. They may change while a caller walks them. */
  spaces(family: ResourceFamily): ReadonlyMap<string, KeySpace> {
    return this.spacesOf(family);
  }

  /**
   * Finds or makes a resource and keeps it from being collected. The caller must use it or `close` it.
   * A lease from before a restart is taken even `beyondCap`.
   */
  open(
    namespace: string,
    family: ResourceFamily,
    key: string,
    limit: number,
    beyondCap = false,
  ): Resource | "limit_mismatch" | "max_locks" {
    const found = this.find(namespace, family, key);
    if (found) {
      if (found.limit !== limit) return "limit_mismatch";
      if (found.idleSinceMs >= 0) this.wake(found);
      return found;
    }
    if (!this.makeRoom(family) && !beyondCap) return "max_locks";
    const spaces = this.spacesOf(family);
    let space = spaces.get(namespace);
    if (!space) {
      space = { namespace, family, resources: new KeyedSet() };
      spaces.set(namespace, space);
    }
    const resource = new Resource(space, key, limit);
    space.resources.add(resource);
    if (family === "path") this.pathCount++;
    else this.keyCount++;
    return resource;
  }

  /** Lets a resource fall idle, or go, if nobody uses it. */
  close(resource: Resource, nowMs: number): void {
    if (resource.isUsed || resource.idleSinceMs >= 0) return;
    resource.idleSinceMs = nowMs;
    if (!resource.keepWhenIdle) {
      this.delete(resource);
      return;
    }
    resource.previousIdle = this.newestIdle;
    if (this.newestIdle) this.newestIdle.nextIdle = resource;
    else this.oldestIdle = resource;
    this.newestIdle = resource;
  }

  /** Deletes up to `most` resources that have been idle since `sinceMs` or longer, and returns how many. */
  collect(sinceMs: number, most: number): number {
    let count = 0;
    for (; count < most && this.oldestIdle && this.oldestIdle.idleSinceMs <= sinceMs; count++) {
      const resource = this.oldestIdle;
      this.wake(resource);
      this.delete(resource);
    }
    return count;
  }

  private makeRoom(family: ResourceFamily): boolean {
    if (family === "path") return this.pathCount < limits.pathNodes;
    if (this.keyCount >= this.maxKeys) this.collect(Number.POSITIVE_INFINITY, 1);
    return this.keyCount < this.maxKeys;
  }

  private wake(resource: Resource): void {
    const { previousIdle, nextIdle } = resource;
    if (previousIdle) previousIdle.nextIdle = nextIdle;
    else this.oldestIdle = nextIdle;
    if (nextIdle) nextIdle.previousIdle = previousIdle;
    else this.newestIdle = previousIdle;
    resource.previousIdle = resource.nextIdle = undefined;
    resource.idleSinceMs = -1;
  }

  private delete({ space, key }: Resource): void {
    space.resources.delete(key);
    if (space.resources.size === 0) this.spacesOf(space.family).delete(space.namespace);
    if (space.family === "path") this.pathCount--;
    else this.keyCount--;
  }

  private spacesOf(family: ResourceFamily): Map<string, KeySpace> {
    return family === "lock" ? this.locks : family === "semaphore" ? this.semaphores : this.paths;
  }
}
