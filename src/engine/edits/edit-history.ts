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

/** Which call asks, and which earlier refusals its caller has received. */
export interface EditReceipts {
  readonly requestId: string | undefined;
  /** Their request ids. Absent: every refusal but this request's own is taken to have arrived. */
  readonly heard?: readonly string[] | undefined;
}

type KnownFile = StoredEditedFile & { readonly namespace: string; isUnstored?: boolean };

/** After this many refusals the oldest counts as heard, so that a hook that cannot keep its receipts is not stuck. */
const mostWarnings = 3;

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

  constructor(private readonly options: EditHistoryOptions) {}

  async start(): Promise<void> {
    const { store, directory } = this.options;
    for await (const { scope, value } of editedFileRecords.all(store)) {
      this.files.set(`${scope}\0${fileKey(value)}`, { ...value, namespace: scope });
      for (const { editedStamp = 0, warnings } of value.marks)
        directory.restoreStamp(Math.max(editedStamp, warnings?.at(-1)?.stamp ?? 0));
    }
    // A claim may have ended with the last server, and so without `noteClaimEnd`.
    const editedStamp = directory.nextStamp();
    for (const [key, file] of this.files) {
      if (!file.marks.some(({ isOpen }) => isOpen)) continue;
      this.files.set(key, {
        ...file,
        marks: file.marks.map((mark) => (mark.isOpen ? { ...mark, editedStamp } : mark)),
      });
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
  changedBy(session: Session, file: WorktreeFile, { requestId, heard }: EditReceipts): string | undefined {
    const { seenStamp = session.record.openedStamp, warnings = [] } = this.ownMark(session, file) ?? {};
    const earlier = warnings.filter((warning) => requestId === undefined || warning.requestId !== requestId);
    const lastHeard =
      earlier.findLast((warning) => !heard || heard.includes(warning.requestId ?? "")) ?? earlier.at(-mostWarnings);
    const since = lastHeard?.stamp ?? seenStamp;
    const marks = this.marksOf(session.namespace, file);
    return marks.findLast((mark) => !isOfKin(mark, session) && (mark.editedStamp ?? 0) > since)?.name;
  }

  noteTold(session: Session, file: WorktreeFile, requestId: string | undefined): Change[] {
    const others = this.ownMark(session, file)?.warnings?.filter((warning) => warning.requestId !== requestId) ?? [];
    const warning = { requestId, stamp: this.options.directory.nextStamp() };
    return [this.mark(session, file, { warnings: [...others, warning].slice(-mostWarnings) })];
  }

  /** A further edit under the same claim changes nothing, since `noteClaimEnd` gives all of them their time. */
  noteEdit(session: Session, file: WorktreeFile): Change[] {
    const own = this.ownMark(session, file);
    const isStored = !this.known(session.namespace, file)?.isUnstored;
    if (own?.isOpen && own.isUncommitted && !own.warnings && isStored) return [];
    const stamp = this.options.directory.nextStamp();
    const change = { seenStamp: stamp, editedStamp: stamp, warnings: undefined, isOpen: true, isUncommitted: true };
    return [this.mark(session, file, change)];
  }

  /** The store may have refused the file's changes, so the next edit must store them, though it changes nothing. */
  noteUnstored(namespace: string, file: WorktreeFile): void {
    const known = this.known(namespace, file);
    if (known) known.isUnstored = true;
  }

  /** The hook runs before the write, so an edit counts as lasting until its claim ends. */
  noteClaimEnd(session: Session, file: WorktreeFile): Change[] {
    return this.ownMark(session, file)?.isOpen
      ? [this.mark(session, file, { editedStamp: this.options.directory.nextStamp(), isOpen: false })]
      : [];
  }

  noteGitCommit(namespace: string, file: WorktreeFile): Change[] {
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

  /** What other live sessions have edited in these worktrees and not committed. An ended child's work is its parent's. */
  uncommittedBeside(session: Session, worktrees: ReadonlySet<string>): (WorktreeFile & { session: string })[] {
    if (worktrees.size === 0) return [];
    const files = this.files
      .values()
      .filter((file) => file.namespace === session.namespace && worktrees.has(file.worktree));
    return [...files].flatMap(({ worktree, path, marks }) =>
      marks.flatMap((mark) => {
        const editor = mark.isUncommitted && !isOfKin(mark, session) && this.liveSessionOf(mark);
        return editor && editor !== session.parent ? { worktree, path, session: editor.name } : [];
      }),
    );
  }

  private liveSessionOf({ sessionId, parentId }: StoredEditMark): Session | undefined {
    const { byId } = this.options.directory;
    return byId.get(sessionId) ?? byId.get(parentId ?? "");
  }

  private known(namespace: string, file: WorktreeFile): KnownFile | undefined {
    return this.files.get(`${namespace}\0${fileKey(file)}`);
  }

  private marksOf(namespace: string, file: WorktreeFile): readonly StoredEditMark[] {
    return this.known(namespace, file)?.marks ?? [];
  }

  private ownMark({ id, namespace }: Session, file: WorktreeFile): StoredEditMark | undefined {
    return this.marksOf(namespace, file).find(({ sessionId }) => sessionId === id);
  }

  private mark(session: Session, file: WorktreeFile, change: Partial<StoredEditMark>): Change {
    const { id, parent, principalId, name, namespace } = session;
    const others = this.marksOf(namespace, file).filter(({ sessionId }) => sessionId !== id);
    const ended = others.filter(({ sessionId }) => !this.options.directory.byId.has(sessionId));
    const keptEnded = ended.filter(({ editedStamp }) => editedStamp !== undefined).slice(-endedMarks);
    const kept = others.filter((mark) => !ended.includes(mark) || keptEnded.includes(mark));
    const own = { ...this.ownMark(session, file), ...change };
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
