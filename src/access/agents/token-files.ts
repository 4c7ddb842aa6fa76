import { readdirSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { readSecretFile } from "../secret-file.ts";
import { isAgentId } from "./agent.ts";

/** The files in `agent_tokens/`. The store decides which tokens work, so a file error is only logged. */
export class TokenFiles {
  private readonly directory: string;

  constructor(
    dataDirectory: string,
    private readonly log: Log,
  ) {
    this.directory = join(dataDirectory, "agent_tokens");
  }

  pathOf(id: string): string {
    return join(this.directory, id);
  }

  /** Yields each usable token file, sorted by name. Synchronous, so only for start-up. */
  *read(): Generator<{ id: string; token: string }> {
    for (const id of this.names()) {
      try {
        if (!isAgentId(id)) throw new Error("its name is not an agent id; rename it");
        const token = readSecretFile(this.pathOf(id));
        if (token) yield { id, token };
      } catch (error) {
        this.log.warn("ignored a token file", { path: this.pathOf(id), cause: messageOf(error) });
      }
    }
  }

  /** Writes the file atomically, so a crash never leaves half a token. Resolves to its path, if that worked. */
  async write(id: string, token: string): Promise<string | undefined> {
    const draft = this.pathOf(`.${id}.tmp`);
    try {
      await mkdir(this.directory, { recursive: true, mode: 0o700 });
      await rm(draft, { force: true });
      await writeFile(draft, `${token}\n`, { mode: 0o600, flag: "wx", flush: true });
      await rename(draft, this.pathOf(id));
      return this.pathOf(id);
    } catch (error) {
      this.log.warn("could not write a token file", { path: this.pathOf(id), cause: messageOf(error) });
      await rm(draft, { force: true }).catch(() => {});
      return undefined;
    }
  }

  async remove(id: string): Promise<void> {
    await rm(this.pathOf(id), { force: true }).catch((error) =>
      this.log.warn("could not remove a token file", { path: this.pathOf(id), cause: messageOf(error) }),
    );
  }

  private names(): string[] {
    try {
      return readdirSync(this.directory)
        .filter((name) => !name.startsWith("."))
        .sort();
    } catch (error) {
      if (systemCodeOf(error) !== "ENOENT")
        this.log.warn("could not list the token files", { path: this.directory, cause: messageOf(error) });
      return [];
    }
  }
}
