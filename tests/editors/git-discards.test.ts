import { expect, test } from "bun:test";
import { findGitDiscards } from "../../src/cli/editors/git-discards.ts";

const found = (line) =>
  findGitDiscards(line, "/r", "/home/me")
    .map(({ command, directory, paths }) => `${command} in ${directory}${paths ? `: ${paths.join(" ")}` : ""}`)
    .join("; ");

test.each([
  ["git stash", "git stash in /r"],
  ["git stash -um 'list' 2>&1 | tail", "git stash in /r"],
  ["git stash save my work", "git stash in /r"],
  ["git stash push -m wip -- a b", "git stash in /r: /r/a /r/b"],
  ["git reset -q --hard HEAD~1", "git reset --hard in /r"],
  ["git checkout .", "git checkout in /r: /r"],
  ["git checkout HEAD -- 'src/*.ts'", "git checkout in /r: /r/src"],
  ["git checkout -f main", "git checkout --force in /r"],
  ["git switch --discard-changes main", "git switch --discard-changes in /r"],
  ["cd src && git restore .", "git restore in /r/src: /r/src"],
  ["git restore -SW -s HEAD :/", "git restore in /r"],
  ["git restore $FILES", "git restore in /r"],
  ["git clean -fdx -e keep", "git clean in /r: /r"],
  ["git rm -rf old", "git rm --force in /r: /r/old"],
  ["git pull --rebase --autostash", "git pull --autostash in /r"],
  ["git worktree remove --force ../w", "git worktree remove --force in /w"],
  ["git -c a=b --no-pager -C ~/x -C y stash", "git stash in /home/me/x/y"],
  ["(cd /w; git stash); git stash", "git stash in /w; git stash in /r"],
  ["pushd /w >/dev/null; popd; cd /v; cd -; git stash", "git stash in /r"],
  ['cd "$(git rev-parse --show-toplevel)" && git stash', "git stash in /r"],
  ["if true; then A=1 timeout 5 /usr/bin/git \\\n stash; fi", "git stash in /r"],
  ["bash -lc 'cd \"a b\" && git stash'", "git stash in /r/a b"],
  ['echo "$(git stash)" `git reset --hard`', "git stash in /r; git reset --hard in /r"],
  ["cat <<-'END' >f\n\tit's text\n\tEND\ngit stash", "git stash in /r"],
])("%j discards", (line, expected) => expect(found(line)).toBe(expected));

test.each([
  "git stash list; git stash pop; git stash show -p; git stash --help",
  "git reset HEAD~1; git reset --soft HEAD~1",
  'git checkout -b topic main; git checkout "$BRANCH"; git switch main',
  "git restore --staged .; git clean -nd; git rm --cached -f a",
  "echo git stash; grep 'git reset --hard' notes # git stash",
  "git commit -m 'then; git stash' -m \"a && git clean -f\"",
  "git commit -m \"$(cat <<'END'\nDon't run (this):\ngit stash\nEND\n)\"",
])("%j passes", (line) => expect(found(line)).toBe(""));

test("deep, long and unfinished lines end", () => {
  for (const piece of ["(", "$(", '"`', "eval ", "cd a;", "<<a ", "\\\n", "1"])
    expect(found(`git stash; ${piece.repeat(piece === "cd a;" ? 2000 : 20_000)}`)).toBe("git stash in /r");
});
