import { afterAll, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "../../src/client/index.ts";
import { saveLogin } from "../../src/client/login-files.ts";
import { startLatchd, temporaryDirectory } from "../support/server.ts";

const server = await startLatchd({ args: ["--mcp-listen", "127.0.0.1:auto"] });
afterAll(() => server.stop("SIGKILL"));
const owner = { token: readFileSync(join(server.dataDir, "owner.token"), "utf8").trim() };
const tokens = {};
for (const id of ["by-variable", "by-file", "by-name", "by-login"])
  tokens[id] = (await server.call("agent_create", { id }, owner)).token;

const tokenFile = join(temporaryDirectory(), "token");
writeFileSync(tokenFile, Buffer.from(`\ufeff${tokens["by-file"]}\r\n`, "utf16le"));

/** Who the server takes a client for that is made with these variables. */
async function principalWith(variables, options) {
  const before = { ...process.env };
  for (const name in before) if (name.startsWith("LATCHD_")) delete process.env[name];
  Object.assign(process.env, { LATCHD_DATA_DIR: server.dataDir }, variables);
  try {
    return (await new Client(options).call("hint", {})).principal;
  } finally {
    for (const name of ["LATCHD_DATA_DIR", ...Object.keys(variables)]) delete process.env[name];
    Object.assign(process.env, before);
  }
}

test("the client takes its credential from the commands' variables, in their order", async () => {
  const variables = { LATCHD_TOKEN: tokens["by-variable"], LATCHD_TOKEN_FILE: tokenFile, LATCHD_AGENT: "by-name" };
  expect(await principalWith(variables, { token: "" })).toBe("local");
  expect(await principalWith(variables)).toBe("agent:by-variable");
  expect(await principalWith({ ...variables, LATCHD_TOKEN: "" })).toBe("agent:by-file");
  expect(await principalWith({ LATCHD_AGENT: "by-name" })).toBe("agent:by-name");
});

test("a credential that cannot be read is an error, and never makes the client anonymous", async () => {
  await expect(principalWith({ LATCHD_TOKEN_FILE: `${tokenFile}.gone` })).rejects.toThrow("there is no such file");
  await expect(principalWith({ LATCHD_AGENT: "nobody" })).rejects.toThrow("latchd agent add nobody");
});

test("it trusts LATCHD_CA_FILE, or the authority of its data directory's own server", async () => {
  const secure = { LATCHD_SERVER: server.mcp, LATCHD_TOKEN_FILE: tokenFile };
  const elsewhere = { ...secure, LATCHD_DATA_DIR: temporaryDirectory() };
  const LATCHD_CA_FILE = join(server.dataDir, "tls", "ca.pem");
  expect(await principalWith(secure)).toBe("agent:by-file");
  expect(await principalWith({ ...elsewhere, LATCHD_CA_FILE })).toBe("agent:by-file");
  await expect(principalWith(elsewhere)).rejects.toMatchObject({ code: "unavailable" });
});

test("it uses a saved login, and only at that login's server", async () => {
  const LATCHD_DATA_DIR = temporaryDirectory();
  await saveLogin(LATCHD_DATA_DIR, {
    server: server.mcp,
    ca: readFileSync(join(server.dataDir, "tls", "ca.pem"), "utf8"),
    accessToken: tokens["by-login"],
    refreshToken: "unused",
    expiresAtMs: Date.now() + 3_600_000,
  });
  expect(await principalWith({ LATCHD_DATA_DIR, LATCHD_SERVER: server.mcp })).toBe("agent:by-login");
  expect(await principalWith({ LATCHD_DATA_DIR, LATCHD_SERVER: server.http })).toBe("local");
});
