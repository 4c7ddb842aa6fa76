/** The flags that most commands share, which people also write before the command. */
const leadingFlag =
  /^(?:--json|--as-owner|(--server|--data-dir|--token-file|--agent|--ca-file|--namespace|-n)(=.*)?)$/s;

/** Tells whether the arguments start the server, which reads its own flags, or name another command. */
export function route(argv: readonly string[]): { serves: boolean; argv: readonly string[] } {
  let start = 0;
  for (let flag = leadingFlag.exec(argv[0] ?? ""); flag; flag = leadingFlag.exec(argv[start] ?? ""))
    start += flag[1] && !flag[2] ? 2 : 1;
  const [leading, rest] = [argv.slice(0, start), argv.slice(start)];
  const [name = "-", topic] = rest;
  if (name === "serve") return { serves: true, argv: [...leading, ...rest.slice(1)] };
  if (name === "help" && topic === "serve") return { serves: true, argv: ["--help"] };
  if (argv.length === 1 && /^(--?help|-h)$/.test(name)) return { serves: false, argv: ["--help"] };
  if (argv.length === 1 && /^(--?version|-[vV]|version)$/.test(name)) return { serves: false, argv: ["--version"] };
  if (name.startsWith("-")) return { serves: true, argv };
  const end = rest.includes("--") ? rest.indexOf("--") : rest.length;
  return { serves: false, argv: rest.toSpliced(end, 0, ...leading) };
}

/** The fast path for a hook, as `latchd init` writes it, which needs no commander. */
export function plainHook([name, editor, ...flags]: readonly string[]):
  | { editor: string; strict: boolean }
  | undefined {
  const isPlain = name === "hook" && editor && !editor.startsWith("-") && flags.every((flag) => flag === "--strict");
  return isPlain ? { editor, strict: flags.length > 0 } : undefined;
}
