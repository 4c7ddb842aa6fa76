import { afterAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { startLatchd, until } from "../support/server.ts";
import { httpClientOf, waitersOf } from "./http-client.ts";

const [plain, durable] = await Promise.all([startLatchd(), startLatchd({ args: ["--durable-locks"] })]);
afterAll(() => Promise.all([plain.stop("SIGKILL"), durable.stop("SIGKILL")]));

const actions = {
  l: ["", "acquire_timeout_s", "limit", "lease_ttl_s"],
  e: ["/enqueue", "limit", "lease_ttl_s"],
  w: ["/wait", "timeout_s"],
  n: ["/renew", "token", "lease_ttl_s"],
  r: ["/release", "token"],
};

function asLine({ code, error, status = "ok", token, lease_ttl_s, remaining_s, delivered }) {
  if (error) return code === 400 || code === 404 ? "error" : `error_${error}`;
  return [status, token, lease_ttl_s, remaining_s, delivered].filter((field) => field !== undefined).join(" ");
}

/** A session and a signal stream that behave as a client of the line protocol does. */
async function connectSession(server) {
  const http = httpClientOf(server);
  const session = await http.session();
  const replies = [];
  let stream = null;
  const translate = async (command, key, argument) => {
    if (command === "signal") return asLine(await http.publish(key, argument));
    if (command === "listen") {
      stream = await http.listen(key, argument);
      return stream.response.ok ? "ok" : "error";
    }
    const isSemaphore = command.length === 2;
    const [action, ...names] = actions[command.at(-1)].filter((name) => isSemaphore || name !== "limit");
    const fields = argument.split(" ").filter(Boolean);
    const body = Object.fromEntries(fields.map((text, at) => [names[at], names[at] === "token" ? text : Number(text)]));
    return asLine(await session.post(`${isSemaphore ? "semaphores" : "locks"}/${key}${action}`, body));
  };
  return {
    send: (...request) => replies.push(translate(...request)),
    reply: () => replies.shift(),
    push: () => stream.next().then(({ channel, payload }) => `sig ${channel} ${payload}`),
    close() {
      stream?.close();
      return session.end();
    },
  };
}

let runs = 0;

/** Each run has names of its own, so that all can share a server. */
async function replay(path, server, connect) {
  const prefix = `run${++runs}.`;
  const clients = new Map();
  const tokens = new Map();
  const expectLine = (actual, expected, where) => {
    const fields = expected.split(" ").map((field, index) => {
      const seen = actual?.split(" ")[index];
      if (field.startsWith("$") && !tokens.has(field) && /^[0-9a-f]{32}$/.test(seen)) {
        expect(fenceOf(seen), where).toBeGreaterThan(Math.max(0, ...tokens.values().map(fenceOf)));
        tokens.set(field, seen);
      }
      return tokens.get(field) ?? field;
    });
    expect(actual?.replace(prefix, ""), where).toBe(fields.join(" "));
  };

  for (const [index, line] of readFileSync(path, "utf8").split("\n").entries()) {
    if (line === "" || line.startsWith("#")) continue;
    const where = `${path}:${index + 1}`;
    const [name, verb, ...parts] = line.split(" ");
    const text = parts.join(" ");
    if (name === "until") {
      await until(async () => waitersOf(await httpClientOf(server).stats(), prefix + verb) === Number(parts[1]), where);
      continue;
    }
    if (!clients.has(name)) clients.set(name, await connect(server, clients.size));
    const client = clients.get(name);
    if (verb === ">") {
      const [command, key, argument] = text.split("|").map((part) => part.trim());
      client.send(
        command,
        key && prefix + key,
        argument.replace(/\$\w+/, (token) => tokens.get(token)),
      );
    } else if (verb === "<") expectLine(await (parts[0] === "sig" ? client.push() : client.reply()), text, where);
    else if (verb === "leaves") await client.close();
    else throw new Error(`${where}: cannot read this line`);
  }
  for (const client of clients.values()) await client.close();
}

function transcriptsIn(directory) {
  const path = join(import.meta.dir, directory);
  return readdirSync(path).flatMap((name) => (name.endsWith(".txt") ? [[name, join(path, name)]] : []));
}

const overTcp = (server) => connectLines(server.port);
const overBoth = (server, index) => (index % 2 === 0 ? overTcp(server) : connectSession(server));

describe.each(transcriptsIn("transcripts"))("%s", (_name, path) => {
  test.concurrent("over TCP", () => replay(path, plain, overTcp));
  test.concurrent("over HTTP", () => replay(path, plain, connectSession));
  test.concurrent("over both at once, with durable locks", () => replay(path, durable, overBoth));
});

test.concurrent.each(transcriptsIn("transcripts/tcp-only"))("%s over TCP", (_name, path) =>
  replay(path, plain, overTcp),
);
