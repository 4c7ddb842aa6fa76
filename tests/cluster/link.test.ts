import { expect, test } from "bun:test";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { answerHttp, forwardHttp } from "../../src/server/cluster/forward-http.ts";
import { Link } from "../../src/server/cluster/link/link.ts";
import { until } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";

const listener = { kind: "open", anonymous: "local", basePath: "", mcpPath: "/mcp" };
const introduction = { address: "127.0.0.1", listener };

/** A standby's link to a leader in this process, which gives each new channel to `answer`. */
async function openLink(answer) {
  const links = { clock: new SimulatedClock() };
  const open = (side, other) => {
    const write = (bytes) => {
      const copy = Buffer.from(bytes);
      setImmediate(() => links[other].data(copy));
      return bytes.length;
    };
    const close = () => setImmediate(() => links[other].close());
    const writer = { address: side, write, end: close, terminate: close };
    links[side] = new Link({ writer, side, answer, clock: links.clock, secretKey: "5e".repeat(32), epoch: 1 });
  };
  open("standby", "leader");
  open("leader", "standby");
  await Promise.all([links.standby.proven, links.leader.proven]);
  return links;
}

/** Forwards one request to a leader that answers it with `serve`. */
async function forward(serve, init, peer) {
  const links = await openLink((channel, { request }) => answerHttp(channel, request, serve));
  const request = new Request("http://localhost/", init);
  return { ...links, reply: forwardHttp(links.standby, listener, request, { address: "127.0.0.1", ...peer }) };
}

/** A body whose first bytes are there, and whose rest is up to `controller`. */
function unfinishedBody() {
  const body = {};
  body.stream = new ReadableStream({
    start(controller) {
      body.controller = controller;
      controller.enqueue(Buffer.from("first"));
    },
  });
  return body;
}

const breaks = {
  "its source fails": ({ body }) => body.controller.error(),
  "the leader hangs up": ({ leader }) => leader.hangUp("test"),
  "the standby hangs up": ({ standby }) => standby.hangUp("test"),
};

test.each(Object.keys(breaks))("a reply does not look whole when %s", async (name) => {
  const body = unfinishedBody();
  const { reply, ...links } = await forward(() => new Response(body.stream));
  const reader = (await reply).body.getReader();
  await reader.read();
  breaks[name]({ body, ...links });
  expect(await reader.read().catch(() => "broken")).toBe("broken");
});

test.each(Object.keys(breaks))("an upload does not look whole when %s", async (name) => {
  const body = unfinishedBody();
  const arrived = Promise.withResolvers();
  const serve = (request) => new Promise(() => arrived.resolve(request.body.getReader()));
  const { reply, ...links } = await forward(serve, { method: "PUT", body: body.stream });
  const reader = await arrived.promise;
  await reader.read();
  breaks[name]({ body, ...links });
  expect(await reader.read().catch(() => "broken")).toBe("broken");
  expect(await (await reply).json()).toMatchObject({ error: "outcome_unknown" });
});

test("the leader can cut off a reader who has stopped", async () => {
  let isCutOff = false;
  const serve = (_request, peer) => {
    peer.cutOff?.();
    return new Response(unfinishedBody().stream);
  };
  const cutOff = () => {
    isCutOff = true;
  };
  await (await forward(serve, {}, { cutOff })).reply;
  expect(isCutOff).toBe(true);
});

test("what waits for a slow caller keeps none of the others' bytes in memory", async () => {
  const channels = [];
  const { standby } = await openLink((channel) => channels.push(channel));
  const [slow] = [standby.open(introduction), standby.open(introduction)];
  const received = [];
  slow.handler = { data: (bytes) => received.push(bytes) };
  slow.pause();
  await until(() => channels.length === 2);
  channels[0].write(Buffer.from("ok\n"));
  channels[1].write(Buffer.alloc(200_000));
  for (let tick = 0; tick < 3; tick++) await yieldToEventLoop();
  slow.resume();
  expect(received.map(String)).toEqual(["ok\n"]);
  expect(received[0].buffer.byteLength).toBeLessThan(200_000);
});

test("what waits for the next envelope leaves with a ping at the latest", async () => {
  const answer = Promise.withResolvers();
  let [isServed, isKeptOpen] = [false, false];
  const serve = (_request, peer) => {
    peer.keepOpen();
    isServed = true;
    return answer.promise;
  };
  const keepOpen = () => {
    isKeptOpen = true;
  };
  const { clock, leader, reply } = await forward(serve, {}, { keepOpen });
  await until(() => isServed);
  await clock.advance(250);
  await until(() => isKeptOpen);
  answer.resolve(new Response("done"));
  expect(await (await reply).text()).toBe("done");
  await clock.advance(250);
  await until(() => leader.isIdle);
});

test("a call behind many unanswered ones is sent without another to follow it", async () => {
  const serve = ({ url }) => (url.endsWith("wait") ? new Promise(() => {}) : new Response("done"));
  const { standby } = await openLink((channel, { request }) => answerHttp(channel, request, serve));
  const call = (path) => forwardHttp(standby, listener, new Request(`http://localhost/${path}`), { address: "" });
  for (let count = 0; count < 50; count++) call("wait");
  await yieldToEventLoop();
  expect(await (await call("quick")).text()).toBe("done");
});
