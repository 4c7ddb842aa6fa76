// Asks for a lock every millisecond, whether or not the last reply has come, so that a stall counts for as long as it
// lasts. When its input closes it prints each request's time in milliseconds.
const timesMs: number[] = [];
/** The requests that have no reply yet, oldest first. A release is not timed, and is `undefined` here. */
const unanswered: ({ key: string; sentMs: number } | undefined)[] = [];
let partialLine = "";
const socket = await Bun.connect({
  hostname: "127.0.0.1",
  port: Number(process.argv[2]),
  socket: {
    data(socket, chunk) {
      const nowMs = performance.now();
      const lines = (partialLine + chunk.toString()).split("\n");
      partialLine = lines.pop() as string;
      for (const line of lines) {
        const request = unanswered.shift();
        if (!request) continue;
        timesMs.push(nowMs - request.sentMs);
        // A lock that was left to expire would be logged, and the probe would measure a load of its own making.
        unanswered.push(undefined);
        socket.write(`r\n${request.key}\n${line.split(" ")[1]}\n`);
      }
    },
  },
});
let asked = 0;
const ask = setInterval(() => {
  const key = `probe-${++asked % 5000}`;
  unanswered.push({ key, sentMs: performance.now() });
  socket.write(`l\n${key}\n0 1\n`);
}, 1);
console.error("probing");
await Bun.stdin.text();
clearInterval(ask);
while (unanswered.length > 0) await Bun.sleep(1);
await Bun.write(Bun.stdout, JSON.stringify(timesMs));
process.exit(0);
