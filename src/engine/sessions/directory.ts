import { limits } from "../../config/limits.ts";
import { assert } from "../../lib/assert.ts";
import { CounterMap } from "../../lib/counter-map.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { StoredSession } from "./records.ts";
import type { Session } from "./session.ts";

/** Suffixes count up to this, and are random from then on, so that a common name costs no long search. */
const lastCountedSuffix = 99;

function scopedKey({ principalId, namespace, key }: Pick<StoredSession, "principalId" | "namespace" | "key">): string {
  return JSON.stringify([principalId, namespace, key]);
}

/** Where a session works: in its worktree, and in its project if it names one. The last is where it has its peers. */
function workplacesOf({ namespace, host, worktree, project }: StoredSession): string[] {
  const place = JSON.stringify([namespace, host, worktree]);
  return project ? [place, JSON.stringify([namespace, project])] : [place];
}

/** The open sessions, by id, by name, by their openers' keys and by where they work. */
export class SessionDirectory {
  readonly byId = new Map<string, Session>();
  private readonly byKey = new Map<string, Session>();
  private readonly byNamespace = new Map<string, Map<string, Session>>();
  private readonly rootsByWorkplace = new Map<string, Set<Session>>();
  private readonly perPrincipal = new CounterMap();
  private lastStamp = 0;

  constructor(private readonly random: Random) {}

  /** A counter that orders the openings of sessions and their edits. The system clock would not: it can step back. */
  nextStamp(): number {
    return ++this.lastStamp;
  }

  /** Call it for every stored stamp at the start, so that new ones are higher. */
  restoreStamp(stamp: number): void {
    if (stamp > this.lastStamp) this.lastStamp = stamp;
  }

  named(namespace: string, name: string): Session | undefined {
    return this.byNamespace.get(namespace)?.get(name);
  }

  withKey(principalId: string, namespace: string, key: string): Session | undefined {
    return this.byKey.get(scopedKey({ principalId, namespace, key }));
  }

  inNamespace(namespace: string): Session[] {
    return [...(this.byNamespace.get(namespace)?.values() ?? [])];
  }

  /** The root sessions of this one's project or, if it names none, of its worktree. Oldest first; its own root may be one. */
  peersOf({ record }: Session): ReadonlySet<Session> {
    return this.rootsByWorkplace.get(workplacesOf(record).at(-1) as string) ?? new Set();
  }

  /** `wanted`, or else that with a suffix that no open session of the namespace has. */
  freeName(namespace: string, wanted: string): string {
    let name = wanted;
    for (let count = 2; this.named(namespace, name); count++)
      name = `${wanted}-${count <= lastCountedSuffix ? count : randomHex(this.random, 6)}`;
    return name;
  }

  requireRoom(principalId: string): void {
    if (this.perPrincipal.get(principalId) >= limits.principalSessions)
      throw new LatchdError("throttled", `you have ${limits.principalSessions} open sessions; close some`);
    if (this.byId.size >= limits.sessions)
      throw new LatchdError("throttled", `the server has ${limits.sessions} open sessions; retry later`);
  }

  add(session: Session): void {
    const { id, name, namespace, record } = session;
    assert(!this.named(namespace, name), "no two open sessions of a namespace have one name");
    this.byId.set(id, session);
    this.restoreStamp(record.openedStamp);
    this.byNamespace.set(namespace, (this.byNamespace.get(namespace) ?? new Map()).set(name, session));
    if (record.key !== undefined) this.byKey.set(scopedKey(record), session);
    this.perPrincipal.add(record.principalId, 1);
    session.parent?.children.add(session);
    for (const place of session.parent ? [] : workplacesOf(record))
      this.rootsByWorkplace.set(place, (this.rootsByWorkplace.get(place) ?? new Set()).add(session));
  }

  delete(session: Session): void {
    const { id, name, namespace, record } = session;
    assert(this.byId.delete(id), "a session ends once");
    const names = this.byNamespace.get(namespace);
    if (names?.delete(name) && names.size === 0) this.byNamespace.delete(namespace);
    if (record.key !== undefined) this.byKey.delete(scopedKey(record));
    this.perPrincipal.add(record.principalId, -1);
    session.parent?.children.delete(session);
    for (const place of session.parent ? [] : workplacesOf(record)) {
      const roots = this.rootsByWorkplace.get(place);
      if (roots?.delete(session) && roots.size === 0) this.rootsByWorkplace.delete(place);
    }
  }
}
