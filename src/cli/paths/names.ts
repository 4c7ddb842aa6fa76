import { type Dirent, readdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { limits } from "../../config/limits.ts";
import { fileSystemProject, type ProjectPath } from "../../engine/locks/target.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { cleanPath, hasWildcard } from "../../protocol/claim-paths.ts";
import { entryAt, followLinks, pathBelow, realPath } from "./links.ts";
import { originOf, projectWorktree, type Worktree, worktreesAround } from "./worktrees.ts";

/** Every name of one file or directory. The first is the one that people are shown, and none is a glob. */
export type FileNames = readonly [ProjectPath, ...ProjectPath[]];

const asAlias = (name: ProjectPath): ProjectPath => ({ ...name, alias: true });

/** An absolute path up to its first part that has a wildcard and does not exist. */
function beforeGlob(path: string): string {
  if (!hasWildcard(path) || entryAt(path)) return path;
  const parent = beforeGlob(dirname(path));
  return parent !== dirname(path) || hasWildcard(basename(path)) ? parent : path;
}

/** Refuses a `..` inside a glob's braces, as the server would if it were sent the glob. */
function checkGlob(real: string): void {
  const glob = pathBelow(beforeGlob(real), real);
  try {
    if (glob?.includes("..")) cleanPath(glob);
  } catch (error) {
    throw new SetupError(messageOf(error));
  }
}

function entriesOf(directory: string): Dirent[] {
  try {
    return readdirSync(directory, { withFileTypes: true });
  } catch {
    return [];
  }
}

/**
 * Gives a path every name under which it is claimed, so that two claims on one file conflict however each spelled it.
 * It caches what it reads from the disk, so make one for each command or call.
 */
export class PathNamer {
  private readonly known = new Map<string, Worktree[]>();
  private readonly directory: string;
  /** The worktree of the project that the caller works in. */
  private readonly home: Worktree | undefined;
  private searchesLeft: number = limits.searchedDirectories;
  private findsLeft: number = limits.foundPlaces;

  /** `project` replaces the repository's name, for clones whose directories are named differently. */
  constructor(
    directory: string = process.cwd(),
    readonly project: string | undefined = process.env.LATCHD_PROJECT || undefined,
  ) {
    this.directory = realPath(resolve(directory));
    this.home = projectWorktree(worktreesAround(this.directory, this.known));
  }

  /** Whether the caller's own project goes by this name. */
  worksIn(project: unknown): boolean {
    if (this.project !== undefined) return project === this.project;
    return project === this.home?.name || project === worktreesAround(this.directory, this.known)[0]?.name;
  }

  /** The names of a path as someone typed it: absolute or relative, and perhaps a glob. */
  ofTyped(typed: string, { literal = false } = {}): FileNames {
    if (typed.trim() === "") throw new SetupError('a path is empty; use "." for the whole directory');
    if (/\p{Cc}/u.test(typed))
      throw new SetupError(`${quoted(typed)} holds a control character; give the directory above it`);
    const { real, links } = followLinks(typed.replaceAll("\\", "/"), this.directory);
    if (!literal) checkGlob(real);
    const cut = literal ? (path: string): string => path : beforeGlob;
    const place = cut(real);
    const spellings = [place, ...links.map(({ path }) => cut(path))];
    // A link in a repository keeps its own name too, as it does in git.
    const inProjects = [
      ...this.inRepositories(place),
      ...links.flatMap(({ path, directory }) => this.inRepositories(cut(path), directory)),
    ];
    const fromHere = this.fromHere(spellings);
    const [first, ...others] = inProjects.length > 0 ? [...inProjects, ...fromHere.map(asAlias)] : fromHere;
    if (!first) {
      const root = this.home?.root ?? this.directory;
      throw new SetupError(`${quoted(typed)} leaves the project's root, ${root}; give a path inside a repository`);
    }
    return [first, ...others, ...this.onFileSystem(place), ...this.within(place)];
  }

  /** The names of an entry of git's index. A link there stands for itself, not for its target. */
  ofStaged(path: string): ProjectPath[] {
    const isDirectory = entryAt(path)?.isDirectory();
    const directory = isDirectory ? path : dirname(path);
    return [
      ...this.inRepositories(path, directory),
      ...this.onFileSystem(path, directory),
      ...(isDirectory ? this.within(path) : []),
    ];
  }

  /** The name in the file's own project, then those that the other repositories around it give it. */
  private inRepositories(path: string, directory: string = path): ProjectPath[] {
    const around = worktreesAround(directory, this.known);
    const own = projectWorktree(around);
    if (!own) return [];
    const nameIn = ({ root, name }: Worktree, project = name): ProjectPath => ({
      path: pathBelow(root, path) ?? ".",
      project,
    });
    const [submodules, outer] = [around.slice(0, around.indexOf(own)), around.slice(around.indexOf(own) + 1)];
    // A `--project` given inside a submodule may name the submodule, which others have as a clone of its own.
    const renamed = [...submodules.filter(({ root }) => pathBelow(root, this.directory) !== undefined), ...outer];
    // Those who work in a repository other than the caller's know it by its own name.
    const unrenamed = own.name === this.home?.name ? submodules : around;
    const aliases = [...renamed.map((each) => nameIn(each, this.project)), ...unrenamed.map((each) => nameIn(each))];
    // Several superprojects may hold one submodule. Its origin tells it from another submodule of the same name.
    const byOrigin = submodules.flatMap((each) => {
      const origin = originOf(each);
      return origin
        ? this.globalNames(
            `${each.name}@${Bun.CryptoHasher.hash("sha256", origin, "hex").slice(0, 12)}/${nameIn(each).path}`,
          )
        : [];
    });
    return [nameIn(own, this.project), ...aliases.map(asAlias), ...byOrigin];
  }

  /** Outside a repository, a path is also named from the caller's directory. */
  private fromHere(spellings: readonly string[]): ProjectPath[] {
    const paths = this.home ? [] : spellings.flatMap((spelling) => pathBelow(this.directory, spelling) ?? []);
    return paths.map((path) => ({ path, project: this.project }));
  }

  /** A file in no repository has its absolute path as the name that is the same from every directory. */
  private onFileSystem(path: string, directory: string = path): ProjectPath[] {
    if (worktreesAround(directory, this.known).length > 0) return [];
    return this.globalNames(path.replace(/^[/\\]+/, "").replaceAll("\\", "/") || ".");
  }

  /** A name that needs no project to be unique. Claims under different given projects still stay apart. */
  private globalNames(path: string): ProjectPath[] {
    const name = { path, project: fileSystemProject };
    return this.project ? [{ ...name, path: `${encodeURIComponent(this.project)}:/${path}` }, asAlias(name)] : [name];
  }

  /** Aliases for the repositories and link targets below a directory, which others claim under other names. */
  private within(top: string): ProjectPath[] {
    const names: ProjectPath[] = [];
    const add = (place: string): void => {
      if (this.findsLeft-- > 0) names.push(...this.inRepositories(place), ...this.onFileSystem(place));
    };
    // Breadth first, so that a limit cuts off the deepest.
    const directories = entryAt(top)?.isDirectory() ? [top] : [];
    for (const directory of directories) {
      if (this.searchesLeft-- <= 0) break;
      for (const entry of entriesOf(directory)) {
        if (entry.name === ".git") add(directory);
        else if (entry.name === "node_modules") continue;
        else if (entry.isDirectory()) directories.push(join(directory, entry.name));
        else if (entry.isSymbolicLink()) {
          const target = followLinks(entry.name, directory).real;
          if (pathBelow(top, target) === undefined) add(target);
        }
      }
    }
    return names.map(asAlias);
  }
}
