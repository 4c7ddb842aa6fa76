import { afterAll, describe, test } from "bun:test";
import { formatVersion } from "../../src/store/registry.ts";
import { commandLine } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { expectWhole, expectWholeAtItsTime, loadDump, onPostgres, unpack, withSecretsOf } from "./recordings.ts";

const formats = Array.from({ length: formatVersion }, (_, at) => at + 1);
const postgres = await startPostgres();
afterAll(() => postgres.stop());

describe.each(formats)("data stored in format %d opens whole", (format) => {
  test("as a data directory", async () => {
    const recording = await unpack(format);
    await expectWhole(recording, { dataDir: recording.directory });
  });

  test("as a PostgreSQL database", async () => {
    const recording = await unpack(format, "-postgres");
    await expectWhole(recording, onPostgres(recording, await loadDump(recording, postgres)));
  });

  test("as a backup of PostgreSQL, into SQLite", async () => {
    const recording = await unpack(format, "-postgres");
    const user = commandLine();
    await user.text(["restore", recording.backup]);
    await expectWhole(recording, { dataDir: withSecretsOf(recording, user.dataDir) });
  });

  test("as a backup of SQLite, into PostgreSQL", async () => {
    const recording = await unpack(format);
    const options = onPostgres(recording, await postgres.createDatabase());
    await commandLine().text(["restore", recording.backup, ...options.args], { env: options.env });
    await expectWhole(recording, options);
  });

  test("with what would have lapsed by now", async () => {
    await expectWholeAtItsTime(await unpack(format, "-postgres"));
  });
});
