// Writes all that is derived from the code: openapi.json, the client's types and the manual's reference tables.
import { silentLog } from "../src/lib/log.ts";
import { readSettings } from "../src/server/read-settings.ts";
import { runServer } from "../src/server/server.ts";
import { generatedFiles, generatedSources } from "./reference/generated.ts";
import { publicSurface, surfacePath } from "./reference/surface.ts";
import { recordFormat } from "./stored-format.ts";

for (const [path, text] of Object.entries(generatedSources())) await Bun.write(path, text);
for (const [path, text] of Object.entries(await generatedFiles())) await Bun.write(path, text);
await recordFormat();

await using server = await runServer(readSettings(["--ephemeral", "--port=auto", "--http-port=auto"], {}), silentLog);
const document = await (await fetch(`${server.addresses.http}/v1/openapi.json`)).json();
await Bun.write("openapi.json", `${JSON.stringify(document, null, 2)}\n`);

// The recorded surface only grows, so that removing something from the product fails the surface test.
const recorded = (await Bun.file(surfacePath).text()).split("\n").filter(Boolean);
await Bun.write(surfacePath, `${[...new Set([...recorded, ...(await publicSurface(document))])].sort().join("\n")}\n`);
