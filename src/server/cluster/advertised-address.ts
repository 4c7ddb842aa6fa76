import { networkInterfaces } from "node:os";
import type { Settings } from "../../config/settings.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import type { ServerFile } from "../../protocol/server-file.ts";

function outwardHost(): string | undefined {
  const addresses = Object.values(networkInterfaces()).flat();
  return addresses.find((entry) => entry?.family === "IPv4" && !entry.internal)?.address;
}

/** Where the other servers reach this one's TCP listener, as a `tcp://` or `tls://` URL. */
export function advertisedAddress({ advertise, host, tlsCert }: Settings, { tcp, http }: ServerFile): string {
  const bound = new URL(`tcp://${tcp}`);
  const fallback = (["0.0.0.0", "::"].includes(host) && outwardHost()) || bound.hostname;
  const given = URL.parse(advertise.includes("://") ? advertise : `tcp://${advertise || fallback}`);
  if (!given?.hostname || given.username)
    throw new SetupError(`--advertise is ${quoted(advertise)}; give a host, or host:port of the TCP listener`);
  // If `--advertise` names the HTTP listener, use its host with the TCP listener's port.
  const namesHttp = given.protocol.startsWith("http") || given.port === URL.parse(http ?? "")?.port;
  return `${tlsCert ? "tls" : "tcp"}://${given.hostname}:${(!namesHttp && given.port) || bound.port}`;
}
