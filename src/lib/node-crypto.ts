/** `node:crypto`, loaded at first use. It brings Node's streams with it, which most servers never need. */
export function nodeCrypto(): typeof import("node:crypto") {
  return process.getBuiltinModule("node:crypto");
}
