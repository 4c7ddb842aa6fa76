import { limits } from "../../../config/limits.ts";
import { messageOf } from "../../../lib/errors.ts";
import type { StreamWriter } from "../../../transports/tcp/stream.ts";
import { Link, type LinkOptions } from "./link.ts";

/** Links this standby to the leader at a `tcp://` or `tls://` address. Rejects with the reason if it cannot. */
export function dial(address: string, options: Omit<LinkOptions, "writer" | "side">): Promise<Link> {
  const { protocol, hostname, port } = new URL(address);
  const { promise, resolve, reject } = Promise.withResolvers<Link>();
  let link: Link | undefined;
  let isLate = false;
  const cancelTimer = options.clock.after(limits.linkQuietMs, () => {
    isLate = true;
    reject(new Error("it did not answer in time"));
    link?.hangUp("the leader did not answer in time");
  });

  const begin = async (socket: Bun.Socket): Promise<void> => {
    if (isLate) return socket.terminate();
    const writer: StreamWriter = {
      address: hostname,
      write: (bytes) => socket.write(bytes),
      end: () => void socket.end(),
      terminate: () => socket.terminate(),
    };
    link = new Link({ ...options, writer, side: "standby" });
    if (await link.proven) resolve(link);
    else reject(new Error(await link.closed));
  };

  Bun.connect({
    hostname: hostname.replace(/^\[(.*)\]$/, "$1"),
    port: Number(port),
    // The link authenticates both sides by the secret key, so the certificate is not verified.
    tls: protocol === "tls:" && { rejectUnauthorized: false },
    socket: {
      open: (socket) => void begin(socket),
      data: (_socket, bytes) => link?.data(bytes),
      drain: () => link?.drain(),
      close: () => link?.close(),
      error: (socket) => socket.terminate(),
    },
  }).catch((error) => reject(new Error(messageOf(error))));
  return promise.finally(cancelTimer);
}
