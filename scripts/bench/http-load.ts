/** Sends one POST on a kept-alive connection and gives the body of its 200. */
export type Post = (path: string, body: string, headers?: string) => Promise<string>;

export interface HttpClient extends Disposable {
  readonly post: Post;
}

/** Just enough HTTP/1.1 to leave most of the machine to the server being measured. */
export async function connectHttp(port: number): Promise<HttpClient> {
  let reply: PromiseWithResolvers<string> | undefined;
  let received = "";
  let closure: Error | undefined;
  const onData = (chunk: Buffer): void => {
    received += chunk.toString("latin1");
    const bodyAt = received.indexOf("\r\n\r\n") + 4;
    if (bodyAt === 3) return;
    const length = /content-length: (\d+)/i.exec(received.slice(0, bodyAt))?.[1];
    if (length ? received.length < bodyAt + Number(length) : !received.endsWith("0\r\n\r\n")) return;
    const whole = received;
    received = "";
    const body = length
      ? whole.slice(bodyAt)
      : whole
          .slice(bodyAt)
          .replace(/(^|\r\n)[0-9a-f]+\r\n/gi, "")
          .trim();
    if (whole.startsWith("HTTP/1.1 200")) reply?.resolve(body);
    else reply?.reject(new Error(`the server answered ${whole.slice(0, 600)}`));
  };
  const socket = await Bun.connect({
    hostname: "127.0.0.1",
    port,
    socket: {
      data: (_socket, chunk) => onData(chunk),
      close() {
        closure = new Error("the server closed the connection");
        reply?.reject(closure);
      },
    },
  });
  return {
    post(path, body, headers = "") {
      if (closure) return Promise.reject(closure);
      reply = Promise.withResolvers();
      socket.write(
        `POST ${path} HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\nContent-Length: ${body.length}\r\n${headers}\r\n${body}`,
      );
      return reply.promise;
    },
    [Symbol.dispose]: () => void socket.end(),
  };
}

export type Step = (post: Post, number: number, client: number) => Promise<unknown>;

/** Repeats `step` on each connection, for a time or up to a count, and gives the steps per second. */
export async function loadHttp(
  port: number,
  connections: number,
  extent: { seconds: number } | { steps: number },
  step: Step,
): Promise<number> {
  using clients = new DisposableStack();
  const posts: Post[] = [];
  while (posts.length < connections) posts.push(clients.use(await connectHttp(port)).post);
  const startMs = performance.now();
  let steps = 0;
  const isOver = (): boolean =>
    "steps" in extent ? steps >= extent.steps : performance.now() - startMs >= extent.seconds * 1000;
  await Promise.all(
    posts.map(async (post, client) => {
      while (!isOver()) await step(post, steps++, client);
    }),
  );
  return steps / ((performance.now() - startMs) / 1000);
}

export async function operate(post: Post, name: string, input: object): Promise<Record<string, unknown>> {
  return JSON.parse(await post(`/v1/ops/${name}`, JSON.stringify(input)));
}

export function portOf(url: string): number {
  return Number(new URL(url).port);
}
