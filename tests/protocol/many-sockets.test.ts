import { expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:net";
import { startLatchd } from "../support/server.ts";

test("sockets that are ready in the same tick all get their replies, also when they close their side", async () => {
  await using server = await startLatchd();
  const sockets = Array.from({ length: 100 }, () => connect(server.port, "127.0.0.1").setEncoding("latin1"));
  // The first reply shows that the server has accepted the socket.
  await Promise.all(sockets.map((socket) => socket.write("ping\n_\n\n") && once(socket, "data")));
  server.child.kill("SIGSTOP");
  const replies = sockets.map(async (socket, number) => {
    const requests = `l\nk${number}\n0 ${number + 1}\n`;
    const reply = once(socket, "data");
    if (number % 2) socket.end(requests);
    else socket.write(requests);
    return (await reply)[0].replace(/[0-9a-f]{32}/, "token");
  });
  await Bun.sleep(20);
  server.child.kill("SIGCONT");
  expect(await Promise.all(replies)).toEqual(sockets.map((_, number) => `ok token ${number + 1}\n`));
  for (const socket of sockets) socket.destroy();
});
