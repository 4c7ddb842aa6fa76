import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { KeyedMutex } from "../../lib/mutex.ts";
import { foldPath, outermostPaths } from "../../protocol/claim-paths.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change } from "../../store/store.ts";
import { DurableLease } from "../leases/lease.ts";
import type { LeaseStore } from "../leases/lease-store.ts";
import type { Leases } from "../leases/leases.ts";
import { endedError } from "../leases/waiters.ts";
import type { Claim } from "../locks/claim.ts";
import { isEdit } from "../locks/edit-rivals.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { ClaimTarget, ProjectPath } from "../locks/target.ts";
import type { Session } from "../sessions/session.ts";
import { type EditHistory, type EditReceipts, fileKey, type WorktreeFile } from "./edit-history.ts";

export interface FileToEdit extends WorktreeFile {
  readonly project?: string | undefined;
  /** The file's other names. */
  readonly also?: readonly ProjectPath[] | undefined;
  /** The edit replaces or deletes all that the file holds. */
  readonly whole?: boolean | undefined;
}

export interface EditRequest extends EditReceipts {
  readonly files: readonly FileToEdit[];
  readonly waitMs: number;
  readonly signal: AbortSignal;
  /** Called with a claim that has begun to wait. */
  onWait(claim: Claim): void;
}

export interface StaleFile {
  readonly path: string;
  readonly changedBy: string;
}

export interface EditClaimsOptions {
  journal: Journal;
  clock: Clock;
  locks: LockTable;
  leases: Leases;
  leaseStore: LeaseStore;
  history: EditHistory;
}

function filesOf({ target: { worktree, names } }: DurableLease): WorktreeFile[] {
  return worktree === undefined ? [] : names.map((path) => ({ worktree, path }));
}

/** The session's edit claims that are held and stored. */
function editLeasesOf(session: Session): DurableLease[] {
  return [...session.members]
    .filter((member) => member instanceof DurableLease)
    .filter((lease) => lease.isStored && isEdit(lease.claim) && !lease.claim.endReason);
}

/** A session's stored edit claims by `fileKey`, so that an edit costs the same however many came before it. */
class EditIndex {
  private readonly byFile = new Map<string, DurableLease[]>();

  add(lease: DurableLease): void {
    for (const key of filesOf(lease).map(fileKey)) this.byFile.set(key, [...(this.byFile.get(key) ?? []), lease]);
  }

  delete(lease: DurableLease): void {
    for (const key of filesOf(lease).map(fileKey)) {
      const others = this.byFile.get(key)?.filter((other) => other !== lease);
      if (others?.length) this.byFile.set(key, others);
      else this.byFile.delete(key);
    }
  }

  find(files: readonly WorktreeFile[]): DurableLease[] {
    return [...new Set(files.flatMap((file) => this.byFile.get(fileKey(file)) ?? []))];
  }
}

/** One target for each worktree, in an order that all callers share, so that two edits cannot wait for each other. */
function targetsOf(namespace: string, files: readonly FileToEdit[]): ClaimTarget[] {
  const groups = Map.groupBy(files, ({ worktree, project }) => `${worktree}\0${project ?? ""}`);
  return [...groups.keys()].sort().map((key) => {
    const group = groups.get(key) as FileToEdit[];
    const { worktree, project } = group[0] as FileToEdit;
    const also = group.flatMap((file) => file.also ?? []);
    const names = outermostPaths(group.map(({ path }) => path));
    return { namespace, family: "path", names, project, worktree, also: also.length > 0 ? also : undefined };
  });
}

/** The leases that a session takes by editing files. `edit-rivals.ts` has the rules of their conflicts. */
export class EditClaims {
  /** An editor may run several hooks at once, and each must find the claims that the one before it took. */
  private readonly mutexes = new KeyedMutex();
  /** Each is built at its first use, and so takes in the claims that a restart restored. */
  private readonly indexes = new WeakMap<Session, EditIndex>();

  constructor(private readonly options: EditClaimsOptions) {
    const { leases, journal, history } = options;
    leases.onEditEnd = (lease, session) => {
      this.indexes.get(session)?.delete(lease);
      const changes = filesOf(lease).flatMap((file) => history.noteClaimEnd(session, file));
      if (changes.length > 0) journal.writeBehind(changes);
    };
  }

  /**
   * Claims all the files or none, in one commit; after `waitMs` it throws `waiting`, and the session stays in line.
   * Resolves to the files that the session must read again before it replaces them. If there are none, it records the edit.
   */
  claim(session: Session, request: EditRequest): Promise<StaleFile[]> {
    const endMs = this.options.clock.nowMs() + request.waitMs;
    return this.mutexes.runExclusive(session.id, async () => {
      for (;;) {
        const stale = await this.tryClaim(session, request, endMs);
        if (stale) return stale;
      }
    });
  }

  /** The session's edit claims that are held and stored, and cover any of these files. */
  leasesOn(session: Session, files: readonly WorktreeFile[]): DurableLease[] {
    let index = this.indexes.get(session);
    if (!index) {
      index = new EditIndex();
      for (const lease of editLeasesOf(session)) index.add(lease);
      this.indexes.set(session, index);
    }
    return index.find(files).filter(({ claim }) => !claim.endReason);
  }

  /** Ends the session's edit claims and its waits for them. They are stored as ended before any later grant. */
  free(session: Session): void {
    const members = [...session.members].filter(({ claim }) => claim && isEdit(claim));
    for (const state of ["waiting", "held"])
      for (const member of members) if (member.claim?.state === state) member.endWithSession("closed");
  }

  /**
   * Records a git commit. The `committed` files are taken out of the edit claims of the session and its children. The
   * `clean` files, which have no change left, stop counting as anyone's uncommitted work.
   */
  async noteGitCommit(
    namespace: string,
    session: Session | undefined,
    { worktree, committed, clean }: { worktree: string; committed: readonly string[]; clean: readonly string[] },
    signal: AbortSignal,
  ): Promise<string[]> {
    const { journal, locks, history } = this.options;
    const folded = new Set(committed.map(foldPath));
    const freed: string[] = [];
    for (const member of session?.family() ?? []) {
      for (const lease of editLeasesOf(member).filter(({ target }) => target.worktree === worktree)) {
        const { done = [], kept = [] } = Object.groupBy(lease.target.names, (path) =>
          folded.has(foldPath(path)) ? "done" : "kept",
        );
        if (done.length === 0) continue;
        // The narrower claim comes first, so that the other files are never free.
        const narrower = kept.length > 0 ? [{ ...lease.target, names: kept }] : [];
        await this.takeAll(member, narrower, { endMs: 0, signal, onWait() {} }, () => []);
        locks.end(lease.claim, "released");
        for (const path of done) freed.push(path);
      }
    }
    journal.writeBehind(clean.flatMap((path) => history.noteGitCommit(namespace, { worktree, path })));
    return freed;
  }

  /** Resolves to nothing if a claim that it relied on has ended meanwhile, as by a commit or a break. */
  private async tryClaim(session: Session, request: EditRequest, endMs: number): Promise<StaleFile[] | undefined> {
    const { locks, history } = this.options;
    const { files, requestId } = request;
    const keys = new Set(files.map(fileKey));
    const reliedOn = this.leasesOn(session, files);
    const isStillHeld = (): boolean => reliedOn.every(({ claim }) => claim.state === "held" && !claim.endReason);
    const held = new Set(reliedOn.flatMap(filesOf).map(fileKey));
    const missing = files.filter((file) => !held.has(fileKey(file)));
    let stale: StaleFile[] = [];
    const whenHeld = (): Change[] => {
      if (!isStillHeld()) return [];
      const changed = files.flatMap((file) => {
        const changedBy = file.whole && history.changedBy(session, file, request);
        return changedBy ? { ...file, changedBy } : [];
      });
      stale = changed;
      return changed.length > 0
        ? changed.flatMap((file) => history.noteTold(session, file, requestId))
        : files.flatMap((file) => history.noteEdit(session, file));
    };
    try {
      await this.takeAll(session, targetsOf(session.namespace, missing), { ...request, endMs }, whenHeld);
    } catch (error) {
      for (const file of files) history.noteUnstored(session.namespace, file);
      throw error;
    }
    if (stale.length > 0 || isStillHeld()) return stale;
    for (const lease of this.leasesOn(session, missing))
      if (filesOf(lease).every((file) => keys.has(fileKey(file)) && !held.has(fileKey(file))))
        locks.end(lease.claim, "cancelled");
    return undefined;
  }

  /** Takes every target, and stores the leases with the changes that `whenHeld` gives. If it throws, none is held. */
  private async takeAll(
    session: Session,
    targets: readonly ClaimTarget[],
    { endMs, signal, onWait }: Pick<EditRequest, "signal" | "onWait"> & { endMs: number },
    whenHeld: () => Change[],
  ): Promise<void> {
    const { journal, clock, locks, leases, leaseStore } = this.options;
    const taken: DurableLease[] = [];
    try {
      if (targets.length > 0) await journal.admitLease();
      for (const target of targets) {
        const { names, project, worktree } = target;
        const { note, branch } = session.record;
        const reason = (note ?? `editing${branch ? ` on ${branch}` : ""}`)
          .slice(0, limits.reasonCharacters)
          .toWellFormed();
        const label = { owner: session.name, principal: session.principalId, reason, paths: names, project, worktree };
        // A wait of no length would not keep its place in line.
        const waitMs = Math.max(1, endMs - clock.nowMs());
        const taking = leases.take({
          target,
          label,
          session,
          followsSession: true,
          ttlMs: session.ttlMs,
          waitMs,
          signal,
        });
        for (const claim of session.claims("waiting")) if (claim.claimant.label === label) onWait(claim);
        taken.push(await taking);
      }
      for (const lease of taken) if (!lease.isLive()) throw endedError(lease, locks);
      const changes = whenHeld();
      // Given to the journal in one tick, so they share a sync.
      const commits = taken.map((lease) => leaseStore.commitGrant(lease.claim, [lease.store()]));
      for (const lease of taken) this.indexes.get(session)?.add(lease);
      await Promise.all(changes.length > 0 ? [...commits, journal.commit(changes)] : commits);
      for (const lease of taken) if (!lease.isLive()) throw endedError(lease, locks);
      session.renew();
    } catch (error) {
      for (const { claim } of taken) locks.end(claim, "cancelled");
      throw error;
    }
  }
}
