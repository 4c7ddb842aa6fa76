import { describe, expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { leaseLine, settle, simulateServer } from "./simulated-server.ts";

const ping = "ping\n_\n\n";

describe("lines", () => {
  test("lose their trailing carriage returns, and no others", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.write("l\r\r\nk\r\n0 5\r\nl\nk\rk\n0\nlisten\na\r\n\r\nsignal\na\n x\ry \r\r\n");
    expect(caller.lines()).toEqual([expect.stringMatching(leaseLine), "error", "ok", "sig a  x\ry ", "ok 1"]);
  });

  test("may have 256 bytes, and one more closes the connection", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    expect(caller.ask("l", "k".repeat(256), "0")).toMatch(leaseLine);
    expect(caller.ask("ping", `${"k".repeat(256)}\r`)).toBe("error");
    expect(caller.closing).toBe("end");
    expect(server.connect().stats().locks).toEqual([]);
  });

  test("that never end are refused as soon as they are too long", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.write(`signal\na\n${"x".repeat(65_536)}`);
    expect(caller.closing).toBeNull();
    caller.write("x");
    expect([caller.lines(), caller.closing]).toEqual([["error"], "end"]);
  });

  test("are bytes: keys that are not UTF-8 stay apart, and a signal arrives unchanged", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    for (const key of ["\xff", "\xfe", "\xef\xbf\xbd", "\xed\xb3\xbf", "\0", "\xc3\xbf"]) caller.lock(key);
    expect(caller.ask("l", "\xff", "0")).toBe("timeout");
    caller.write("listen\n\xc3\xa9.*\n\nsignal\n\xc3\xa9.\xff\xc3\n\x80\0\n");
    expect(caller.lines()).toEqual(["ok", "sig \xc3\xa9.\xff\xc3 \x80\0", "ok 1"]);
  });
});

describe("a pipeline", () => {
  test("is answered in one write", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.write(`l\nk\n0\n${ping.repeat(50)}`);
    expect([caller.lines().length, caller.writes]).toEqual([51, 1]);
  });

  test("waits behind a blocked request", async () => {
    await using server = await simulateServer();
    const [holder, waiter] = [server.connect(), server.connect()];
    const token = holder.lock("k");
    waiter.write(`${ping}l\nk\n10\nl\nk\n0\n`);
    expect(waiter.lines()).toEqual(["ok"]);
    holder.ask("r", "k", token);
    expect(waiter.lines()).toEqual([expect.stringMatching(leaseLine), "timeout"]);
  });

  test("of 4096 bytes behind a blocked request closes the connection without a reply", async () => {
    await using server = await simulateServer();
    const [holder, waiter] = [server.connect(), server.connect()];
    holder.lock("k");
    waiter.write(`l\nk\n10\n${ping.repeat(512).slice(0, -1)}`);
    expect(waiter.closing).toBeNull();
    waiter.write("\n");
    expect([waiter.lines(), waiter.closing, holder.stats().locks[0].waiters]).toEqual([[], "end", 0]);
  });

  test("that is long leaves ticks for others, and pauses its socket meanwhile", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.write(ping.repeat(50_000));
    caller.handler.end();
    expect([caller.isPaused, caller.received.length < 3000]).toEqual([true, true]);
    while (!caller.closing) await settle();
    expect([caller.isPaused, caller.lines().length]).toEqual([false, 50_000]);
  });

  test("stops while its replies are not read, and is closed if it cannot be paused", async () => {
    await using server = await simulateServer(["--write-timeout", "0"]);
    const caller = server.connect();
    caller.room = 0;
    caller.write(`${ping.repeat(30_000)}l\nlast\n0\n`);
    for (let tick = 0; tick < 20; tick++) await settle();
    expect(server.connect().stats().locks).toEqual([]);
    caller.write("x".repeat(limits.unreadInputBytes));
    expect(caller.closing).toBe("terminate");
  });
});

describe("the read timeout", () => {
  test("closes a silent connection, and counts for each line", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    for (const text of ["ping\n", "_\n", "\n", "ping\n"]) {
      await server.advance(22_999);
      caller.write(text);
    }
    await server.advance(22_999);
    caller.write("part of a line");
    expect(caller.closing).toBeNull();
    await server.advance(1);
    expect([caller.lines(), caller.closing]).toEqual([["ok", "error"], "end"]);
  });

  test("spares a holder, for as long as its lease lives", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.lock("k", "0 600");
    await server.advance(599_000);
    expect(caller.closing).toBeNull();
    await server.advance(24_000);
    expect([caller.lines(), caller.closing]).toEqual([["error"], "end"]);
  });

  test("spares a connection that renews a lease which another took", async () => {
    await using server = await simulateServer();
    const [taker, renewer] = [server.connect(), server.connect()];
    renewer.ask("n", "k", `${taker.lock("k")} 100`);
    await server.advance(99_000);
    expect(renewer.closing).toBeNull();
    await server.advance(24_000);
    expect(renewer.closing).toBe("end");
  });

  test("does not run while a request is blocked, and starts afresh after it", async () => {
    await using server = await simulateServer();
    const [holder, waiter] = [server.connect(), server.connect()];
    holder.lock("k", "0 600");
    waiter.ask("l", "k", "100");
    await server.advance(100_000);
    await server.advance(22_999);
    expect([waiter.lines(), waiter.closing]).toEqual([["timeout"], null]);
    await server.advance(1);
    expect(waiter.closing).toBe("end");
  });

  test("is not put off by pushes", async () => {
    await using server = await simulateServer();
    const listener = server.connect();
    listener.ask("listen", "a");
    await server.advance(22_000);
    await server.http.publish("a", "news");
    await server.advance(1000);
    expect([listener.lines(), listener.closing]).toEqual([["sig a news", "error"], "end"]);
  });
});

describe("the write timeout", () => {
  test("closes a connection that takes no reply, and frees its locks", async () => {
    await using server = await simulateServer();
    const caller = server.connect();
    caller.room = 10;
    caller.ask("l", "k", "0");
    await server.advance(4999);
    expect(caller.closing).toBeNull();
    await server.advance(1);
    expect([caller.closing, server.connect().stats().locks]).toEqual(["terminate", []]);
  });

  test("of 0 is no deadline", async () => {
    await using server = await simulateServer(["--write-timeout", "0"]);
    const caller = server.connect();
    caller.room = 10;
    caller.ask("l", "k", "0 600");
    await server.advance(500_000);
    caller.makeRoom();
    expect([caller.lines(), caller.closing]).toEqual([[expect.stringMatching(leaseLine)], null]);
  });
});

describe("the handshake", () => {
  const secret = "s".repeat(1000);

  test.each([
    ["a wrong secret", "auth\n_\nguess\n"],
    ["another command", ping],
    ["a malformed request", "\n\n\n"],
    ["an overlong line", "x".repeat(300)],
    ["silence", ""],
  ])("is failed by %s, with the same reply and the same pause", async (_name, text) => {
    await using server = await simulateServer(["--auth-token", secret]);
    const caller = server.connect();
    if (text) caller.write(`${text}auth\n_\n${secret}\n`);
    else await server.advance(23_000);
    await server.advance(99);
    expect([caller.lines(), caller.closing]).toEqual([["error_auth"], null]);
    await server.advance(1);
    expect(caller.closing).toBe("end");
  });

  test("takes a long secret with space around it, once", async () => {
    await using server = await simulateServer(["--auth-token", secret]);
    const caller = server.connect();
    caller.write(`auth\n\n ${secret} \n${ping}auth\n_\n${secret}\n${ping}`);
    expect(caller.lines()).toEqual(["ok", "ok", "error", "ok"]);
  });
});

describe("signals", () => {
  test("repeating a subscription at the cap succeeds, and uses none of it", async () => {
    await using server = await simulateServer(["--max-subscriptions", "2"]);
    const caller = server.connect();
    const replies = ["a", "a", "b", "b", "c"].map((pattern) => caller.ask("listen", pattern));
    expect(replies).toEqual(["ok", "ok", "ok", "ok", "error"]);
    caller.ask("unlisten", "a");
    expect(caller.ask("listen", "c")).toBe("ok");
  });

  test("a payload is refused on both transports when it is blank or its line would pass 65536 bytes", async () => {
    await using server = await simulateServer();
    const [listener, caller] = [server.connect(), server.connect()];
    listener.ask("listen", "news");
    for (const payload of [" \t ", "\u2003\u00a0", "x".repeat(65_528), "é".repeat(32_764)]) {
      expect(caller.ask("signal", "news", Buffer.from(payload).toString("latin1"))).toBe("error");
      expect(await server.http.publish("news", payload)).toMatchObject({ code: 400, error: "bad_request" });
    }
    expect(caller.ask("signal", "news", "x".repeat(65_527))).toBe("ok 1");
    expect(await server.http.publish("news", "x".repeat(65_527))).toEqual({ code: 200, delivered: 1 });
    expect(listener.lines().map((line) => line.length)).toEqual([65_536, 65_536]);
  });

  test("a burst does not evict a subscriber whose socket takes it", async () => {
    await using server = await simulateServer();
    const [listener, caller] = [server.connect(), server.connect()];
    listener.ask("listen", "a");
    const payloads = Array.from({ length: 400 }, (_, index) => `${index}`);
    caller.write(payloads.map((payload) => `signal\na\n${payload}\n`).join(""));
    expect(listener.lines()).toEqual(payloads.map((payload) => `sig a ${payload}`));
    expect(listener.writes).toBeLessThan(10);
  });

  test("a subscriber with 64 pushes pending is closed by the next, which is not counted", async () => {
    await using server = await simulateServer();
    const [slow, quick, caller] = [server.connect(), server.connect(), server.connect()];
    for (const listener of [slow, quick]) listener.ask("listen", "a");
    slow.room = "sig a x\n".length;
    caller.write("signal\na\nx\n".repeat(66));
    expect(caller.lines()).toEqual([...Array(65).fill("ok 2"), "ok 1"]);
    expect([slow.closing, quick.lines().length]).toEqual(["terminate", 66]);
  });

  test("a full member of a group is skipped; when all are full, the one whose turn it was is closed", async () => {
    await using server = await simulateServer();
    const [first, second, caller] = [server.connect(), server.connect(), server.connect()];
    for (const member of [first, second]) member.ask("listen", "a", "g");
    first.room = 0;
    caller.write("signal\na\nx\n".repeat(200));
    expect([new Set(caller.lines()), second.lines().length]).toEqual([new Set(["ok 1"]), 136]);
    second.room = 0;
    caller.write("signal\na\nx\n".repeat(65));
    expect([caller.lines().at(-1), first.closing, second.closing]).toEqual(["ok 0", "terminate", null]);
  });

  test("a member that leaves a group costs nobody a turn", async () => {
    await using server = await simulateServer();
    const [caller, ...members] = Array.from({ length: 4 }, () => server.connect());
    for (const member of members) member.ask("listen", "a", "g");
    caller.ask("signal", "a", "1");
    members[0].handler.close();
    for (const payload of ["2", "3", "4"]) caller.ask("signal", "a", payload);
    expect(members.map((member) => member.lines())).toEqual([["sig a 1"], ["sig a 2", "sig a 4"], ["sig a 3"]]);
  });

  test("a thousand subscribers all hear, a share of them in each tick", async () => {
    await using server = await simulateServer();
    const [caller, ...listeners] = Array.from({ length: 1001 }, () => server.connect());
    for (const listener of listeners) listener.ask("listen", ">");
    expect(caller.ask("signal", "a", "x")).toBe("ok 1000");
    expect(listeners.at(-1).received).toBe("");
    await settle();
    expect(new Set(listeners.map(({ received }) => received))).toEqual(new Set(["sig a x\n"]));
  });
});

test("closing leaves no timer behind", async () => {
  const server = await simulateServer();
  const caller = server.connect();
  caller.room = 0;
  caller.ask("l", "k", "0");
  await server.http.session();
  await server.http.listen("a");
  await server.runtime.close();
  await settle();
  expect([caller.closing, server.clock.timers.size]).toEqual(["terminate", 0]);
});
