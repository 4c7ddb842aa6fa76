// Runs inside the editors' network namespace, and passes a loopback port on to the scripted model's Unix socket.
import { connect, createServer } from "node:net";

const server = createServer((editor) => {
  const model = connect(process.argv[2]);
  editor.on("error", () => model.destroy()).pipe(model);
  model.on("error", () => editor.destroy()).pipe(editor);
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
await Bun.stdin.text();
process.exit();
