import type { Command } from "commander";
import { operationFacts } from "../../protocol/operation-facts.ts";
import { addAction, addExamples } from "../flags.ts";
import { stdout, write } from "../output/output.ts";

/** Passed in rather than imported, since the program imports this command. */
type ProgramBuilder = (wanted?: string) => Promise<Command>;

/** Each script asks latchd for the candidates, so none goes stale. With no candidate, it completes file names. */
const shells = {
  bash: {
    install: "echo 'eval \"$(latchd completions bash)\"' >> ~/.bashrc",
    script: `_latchd() {
  local word
  COMPREPLY=()
  while IFS=$'\\t' read -r word _; do
    COMPREPLY+=("$word")
  done < <(latchd completions candidates -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o bashdefault -o default -F _latchd latchd
`,
  },
  zsh: {
    install: 'latchd completions zsh > "$fpath[1]/_latchd"',
    script: `#compdef latchd
_latchd() {
  local -a candidates
  candidates=(\${(f)"$(latchd completions candidates -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  candidates=("\${(@)candidates/$'\\t'/:}")
  if [[ -n $candidates ]]; then _describe latchd candidates; else _files; fi
}
if [[ $funcstack[1] == _latchd ]]; then _latchd "$@"; else compdef _latchd latchd; fi
`,
  },
  fish: {
    install: "latchd completions fish > ~/.config/fish/completions/latchd.fish",
    script: `function __latchd_candidates
    set -l words (commandline -opc)
    set -e words[1]
    set -l current (commandline -ct)
    set -l found (latchd completions candidates -- $words "$current" 2>/dev/null)
    if set -q found[1]
        printf '%s\\n' $found
    else
        __fish_complete_path "$current"
    end
end
complete -c latchd -f -a '(__latchd_candidates)'
`,
  },
};

type Candidate = readonly [word: string, description: string];

/** The completions for the last word, which is being typed. */
async function candidatesFor(words: readonly string[], buildProgram: ProgramBuilder): Promise<Candidate[]> {
  const before = words.slice(words[0] === "help" && words.length > 1 ? 1 : 0, -1);
  if (before.includes("--")) return [];
  let command = await buildProgram(before[0] ?? "");
  let operands = 0;
  for (const word of before) {
    const subcommand = operands === 0 && command.commands.find((other) => other.name() === word);
    if (subcommand) command = subcommand;
    else if (!word.startsWith("-")) operands++;
  }
  const help = command.createHelp();
  const valued = command.options.find(
    ({ required, long, short }) => required && [long, short].includes(before.at(-1) ?? ""),
  );
  const plain = (choices: readonly string[] = []): Candidate[] => choices.map((word) => [word, ""]);
  if (valued) return plain(valued.argChoices);
  if (words.at(-1)?.startsWith("-"))
    return help.visibleOptions(command).map(({ long = "", description }) => [long, description]);
  if (command.name() === "call" && operands === 0) return plain(Object.keys(operationFacts));
  const subcommands = operands === 0 ? help.visibleCommands(command) : [];
  return [
    ...subcommands.map((other): Candidate => [other.name(), help.subcommandDescription(other)]),
    ...plain(command.registeredArguments[operands]?.argChoices),
  ];
}

export function defineCompletions(command: Command, buildProgram: ProgramBuilder): void {
  for (const [shell, { install, script }] of Object.entries(shells))
    addAction(command, shell, `Print the script for ${shell}`, install).action(() => write(stdout, script));
  command.command("candidates [words...]", { hidden: true }).action(async (words: string[]) => {
    const matching = (await candidatesFor(words, buildProgram)).filter(([word]) => word.startsWith(words.at(-1) ?? ""));
    write(stdout, matching.map(([word, description]) => `${word}\t${description}\n`).join(""));
  });
  addExamples(command, ...Object.values(shells).map(({ install }) => install));
}
