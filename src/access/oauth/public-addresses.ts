import { BlockList, isIP } from "node:net";

function ranges(family: "ipv4" | "ipv6", ...subnets: string[]): BlockList {
  const list = new BlockList();
  for (const subnet of subnets) {
    const [network = "", bits] = subnet.split("/");
    list.addSubnet(network, Number(bits), family);
  }
  return list;
}

// biome-ignore format: grouped by purpose
const specialIpv4 = ranges(
  "ipv4",
  "0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16",
  "10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16",
  "192.0.0.0/24", "192.88.99.0/24", "198.18.0.0/15",
  "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24",
  "224.0.0.0/3",
);
/** Everything else in IPv6 is local, multicast, unassigned, or a way to write an IPv4 address. */
const globalIpv6 = ranges("ipv6", "2000::/3");
const specialIpv6 = ranges("ipv6", "2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20");

/** Whether an IP address is public: not loopback, private, link-local, multicast or reserved. */
export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return !specialIpv4.check(address, "ipv4");
  return isIP(address) === 6 && globalIpv6.check(address, "ipv6") && !specialIpv6.check(address, "ipv6");
}
