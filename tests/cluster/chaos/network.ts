import { networkInterfaces } from "node:os";

const addressOf = (number) => `10.77.0.${number}`;
const macOf = (number) => `02:00:00:00:00:${number.toString(16).padStart(2, "0")}`;
const nobodysMac = macOf(255);

/** The address that follows the primary. */
export const databaseAddress = addressOf(100);

function ip(wrapper, commands) {
  const { success, stderr } = Bun.spawnSync([...wrapper, "ip", "-batch", "-"], {
    stdin: Buffer.from(commands.join("\n")),
  });
  if (!success) throw new Error(`ip failed: ${stderr}`);
}

/**
 * Hosts on one bridge, each a network namespace. A cut points a host's neighbour entry at a MAC address that nobody has,
 * so its packets vanish without an error, as on a real network. This process sits on the bridge, and is never cut off.
 */
export class Network {
  hosts = [];
  cuts = new Set();
  /** The host that has `databaseAddress`. */
  primary;

  constructor() {
    if (Object.keys(networkInterfaces()).length > 0) throw new Error("this must run in an empty network namespace");
    const bridge = [`link add name br0 address ${macOf(1)} type bridge`, `address add ${addressOf(1)}/24 dev br0`];
    ip([], [...bridge, "link set dev br0 up"]);
  }

  async addHost(name) {
    const number = this.hosts.length + 2;
    const holder = Bun.spawn(["unshare", "--net", "sh", "-c", "echo made && exec cat"], { stdin: "pipe" });
    await holder.stdout.getReader().read();
    const wrapper = ["nsenter", `--target=${holder.pid}`, "--net"];
    const host = { name, address: addressOf(number), mac: macOf(number), wrapper, holder };
    const pair = `link add name veth${number} type veth peer name eth0 address ${host.mac} netns ${holder.pid}`;
    ip([], [pair, `link set dev veth${number} master br0 up`]);
    ip(wrapper, [`address add ${host.address}/24 dev eth0`, "link set dev eth0 up", "link set dev lo up"]);
    this.hosts.push(host);
    return host;
  }

  /** Drops what `senders` send to `receivers`. */
  drop(senders, receivers) {
    for (const sender of senders) for (const receiver of receivers) this.cuts.add(`${sender.name}>${receiver.name}`);
    this.apply(senders);
  }

  /** Cuts both ways; by default, from all other hosts. */
  partition(side, otherSide = this.hosts.filter((host) => !side.includes(host))) {
    this.drop(side, otherSide);
    this.drop(otherSide, side);
  }

  heal() {
    if (this.cuts.size === 0) return;
    this.cuts.clear();
    this.apply(this.hosts);
  }

  /** Tells only `informed` at first. The others go on talking to the old primary, which keeps the address too. */
  moveDatabase(host, informed = this.hosts) {
    ip(host.wrapper, [`address replace ${databaseAddress}/32 dev eth0`]);
    this.primary = host;
    this.apply(informed);
  }

  apply(senders) {
    for (const sender of senders) {
      const entry = (address, { name, mac }) =>
        `neigh replace ${address} dev eth0 nud permanent lladdr ${this.cuts.has(`${sender.name}>${name}`) ? nobodysMac : mac}`;
      const entries = this.hosts.filter((host) => host !== sender).map((host) => entry(host.address, host));
      ip(sender.wrapper, [...entries, entry(databaseAddress, this.primary)]);
    }
  }
}
