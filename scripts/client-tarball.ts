// Packs `latchd-client`: the client alone, with its types, and with no dependency or install script.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { $ } from "bun";
import { clientModules } from "./client-package.ts";
import { renderClientTypes } from "./client-types.ts";

const root = join(import.meta.dir, "..");

const readme = `# latchd-client

The client of latchd, a server of fair, fenced locks, durable state and queues. It runs on Node 20 or later and on Bun, and
has no dependencies.

\`\`\`ts
import { Client } from "latchd-client";

await new Client().withLock("deploy", async (lease) => {
  console.log(\`deploying with fence \${lease.fence}\`); // lease.signal fires if the lock is lost
});
\`\`\`

It finds its server and credential as the \`latchd\` commands do. The manual is \`docs/client.md\` in latchd's repository.
`;

/** Writes the tarball into `directory`, and gives its path. */
export async function packClient(directory: string): Promise<string> {
  const { version, license, type, engines } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const manifest = {
    name: "latchd-client",
    description: "The client of latchd: fair, fenced locks, durable state and queues",
    ...{ version, license, type, engines },
    types: "./client/index.d.ts",
    exports: {
      ".": { types: "./client/index.d.ts", default: "./client/index.js" },
      "./package.json": "./package.json",
    },
  };
  const files = {
    ...(await clientModules("./operations.js", { isMinified: true })),
    // Without the table of arguments that follows the types, which is in the bundle already.
    "client/operations.d.ts": renderClientTypes()
      .replace(/^export const [\s\S]*/m, "")
      .replace(/^ +/gm, ""),
    "package.json": JSON.stringify(manifest, undefined, 2),
    "README.md": readme,
    LICENSE: readFileSync(join(root, "LICENSE"), "utf8"),
  };
  using cleanUp = new DisposableStack();
  const stage = cleanUp.adopt(mkdtempSync(join(tmpdir(), "latchd-client-")), (path) =>
    rmSync(path, { recursive: true }),
  );
  for (const [name, text] of Object.entries(files)) await Bun.write(join(stage, name), text);
  mkdirSync(directory, { recursive: true });
  const name = await $`npm pack --silent --pack-destination ${resolve(directory)}`.cwd(stage).text();
  return join(directory, name.trim());
}

if (import.meta.main) console.log(await packClient("dist"));
