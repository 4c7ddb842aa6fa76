import { limits } from "../../config/limits.ts";
import { BoundedMap } from "../../lib/bounded-map.ts";
import type { Clock } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { foldPath } from "../../protocol/claim-paths.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change, Store } from "../../store/store.ts";
import type { DroppedPrincipal, Feature } from "../features.ts";
import type { SessionDirectory } from "../sessions/directory.ts";
import type { Session } from "../sessions/session.ts";
import { editedFileRecords, type StoredEditedFile, type StoredEditMark } from "./records.ts";

/** A file in one worktree. The worktree's name includes its host. */
export interface WorktreeFile {
  readonly worktree: string;
  readonly path: string;
}

export interface EditHistoryOptions {
  store: Store;
  journal: Journal;
  clock: Clock;
  directory: SessionDirectory;
}

type KnownFile = StoredEditedFile & { readonly namespace: string };

/** Marks of ended sessions that a file keeps. One would do, but for a session whose own children made the latest. */
const endedMarks = 8;

export function fileKey({ worktree, path }: WorktreeFile): string {
  return `${worktree}\0${foldPath(path)}`;
}

function isOfKin({ sessionId, parentId }: StoredEditMark, { id, parent }: Session): boolean {
  return sessionId === id || parentId === id || sessionId === parent?.id;
}

/**
 * Who has edited each file, and when. It tells whether a session's copy of a file may be stale, and whose uncommitted
 * work is in a worktree. Methods that return changes have taken effect in memory; the caller stores them.
 */
export class EditHistory implements Feature {
  private readonly files = new BoundedMap<string, KnownFile>(limits.editedFiles);
  private lastStampMs = 0;

  constructor(private readonly options: EditHistoryOptions) {}

  async start(): Promise<void> {
    for await (const { scope, value } of editedFileRecords.all(this.options.store)) {
      this.files.set(`${scope}\0${fileKey(value)}`, { ...value, namespace: scope });
      for (const { seenAtMs } of value.marks) this.lastStampMs = Math.max(this.lastStampMs, seenAtMs);
    }
  }

  dropNamespace(namespace: string): void {
    for (const [key, file] of this.files) if (file.namespace === namespace) this.files.delete(key);
  }

  async dropPrincipal({ principalId }: DroppedPrincipal): Promise<void> {
    const isTheirs = (mark: StoredEditMark): boolean => mark.principalId === principalId;
    const touched = [...this.files.values()].filter(({ marks }) => marks.some(isTheirs));
    const without = (file: KnownFile): Change =>
      this.put(
        file.namespace,
        file,
        file.marks.filter((mark) => !isTheirs(mark)),
      );
    await this.options.journal.commit(touched.map(without));
  }

  /** The name of another session that has edited the file since this one started, last edited it or was last told. */
  changedBy(session: Session, file: WorktreeFile, requestId: string | undefined): string | undefined {
    const marks = this.marksOf(session.namespace, file);
    const own = marks.find(({ sessionId }) => sessionId === session.id);
    const isRetry = requestId !== undefined && own?.toldIn === requestId;
    const sinceMs = isRetry ? 0 : (own?.seenAtMs ?? session.record.openedAtMs);
    return marks.findLast((mark) => !isOfKin(mark, session) && (mark.editedAtMs ?? -1) >= sinceMs)?.name;
  }

  noteTold(session: Session, file: WorktreeFile, requestId: string | undefined): Change[] {
    return [this.mark(session, file, { toldIn: requestId })];
  }

  /** A further edit under the same claim changes nothing, since `noteClaimEnd` gives all of them their time. */
  noteEdit(session: Session, file: WorktreeFile): Change[] {
    const own = this.ownMark(session, file);
    if (own?.isOpen && own.isUncommitted) return [];
    return [
      this.mark(session, file, { editedAtMs: this.stamp(), isOpen: true, isUncommitted: true, toldIn: undefined }),
    ];
  }

  /** The hook runs before the write, so an edit counts as lasting until its claim ends. */
  noteClaimEnd(session: Session, file: WorktreeFile): Change[] {
    return this.ownMark(session, file)?.isOpen
      ? [this.mark(session, file, { editedAtMs: this.stamp(), isOpen: false })]
      : [];
  }

  noteCommit(namespace: string, file: WorktreeFile): Change[] {
    const marks = this.marksOf(namespace, file);
    if (!marks.some(({ isUncommitted }) => isUncommitted)) return [];
    return [
      this.put(
        namespace,
        file,
        marks.map((mark) => ({ ...mark, isUncommitted: false })),
      ),
    ];
  }

  /** What other live sessions have edited in a worktree and not committed. An ended child's work is its parent's. */
  uncommittedBeside(session: Session, worktree: string): { path: string; session: string }[] {
    return [...this.files.values()]
      .filter((file) => file.namespace === session.namespace && file.worktree === worktree)
      .flatMap(({ path, marks }) =>
        marks.flatMap((mark) => {
          const editor = mark.isUncommitted && !isOfKin(mark, session) && this.liveSessionOf(mark);
          return editor && editor !== session.parent ? { path, session: editor.name } : [];
        }),
      );
  }

  private liveSessionOf({ sessionId, parentId }: StoredEditMark): Session | undefined {
    const { byId } = this.options.directory;
    return byId.get(sessionId) ?? byId.get(parentId ?? "");
  }

  private marksOf(namespace: string, file: WorktreeFile): readonly StoredEditMark[] {
    return this.files.get(`${namespace}\0${fileKey(file)}`)?.marks ?? [];
  }

  private ownMark({ id, namespace }: Session, file: WorktreeFile): StoredEditMark | undefined {
    return this.marksOf(namespace, file).find(({ sessionId }) => sessionId === id);
  }

  /** The wall clock, made to rise at every reading. */
  private stamp(): number {
    this.lastStampMs = Math.max(this.lastStampMs + 0.001, this.options.clock.wallMs());
    return this.lastStampMs;
  }

  private mark(session: Session, file: WorktreeFile, change: Partial<StoredEditMark>): Change {
    const { id, parent, principalId, name, namespace } = session;
    const others = this.marksOf(namespace, file).filter(({ sessionId }) => sessionId !== id);
    const ended = others.filter(({ sessionId }) => !this.options.directory.byId.has(sessionId));
    const keptEnded = ended.filter(({ editedAtMs }) => editedAtMs !== undefined).slice(-endedMarks);
    const kept = others.filter((mark) => !ended.includes(mark) || keptEnded.includes(mark));
    const own = { ...this.ownMark(session, file), ...change, seenAtMs: this.stamp() };
    return this.put(namespace, file, [...kept, { ...own, sessionId: id, parentId: parent?.id, principalId, name }]);
  }

  private put(namespace: string, file: WorktreeFile, marks: readonly StoredEditMark[]): Change {
    const [key, row] = [`${namespace}\0${fileKey(file)}`, sha256Hex(fileKey(file))];
    // Deleted first, so that the map evicts the file that was edited longest ago.
    this.files.delete(key);
    if (marks.length === 0) return editedFileRecords.remove(namespace, row);
    const record = { worktree: file.worktree, path: file.path, marks };
    this.files.set(key, { ...record, namespace });
    return editedFileRecords.put(namespace, row, record, {
      expiresAtMs: this.options.clock.wallMs() + limits.editedFileMs,
    });
  }
}
