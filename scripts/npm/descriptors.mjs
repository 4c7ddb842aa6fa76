import { lstatSync, readdirSync, readlinkSync } from "node:fs";

/** A process's open file descriptors. Only Linux lists them. */
function openFiles(pid) {
  const directory = `/proc/${pid}/fd`;
  const describe = (name) => {
    try {
      const path = `${directory}/${name}`;
      return [{ descriptor: Number(name), target: readlinkSync(path), access: lstatSync(path).mode }];
    } catch {
      return [];
    }
  };
  try {
    return readdirSync(directory).flatMap(describe);
  } catch {
    return [];
  }
}

/**
 * The descriptors above 2 that Node was started with. It marks them close-on-exec like its own, which are event
 * descriptors and pipes with both ends here. Make's jobserver is such a pipe too, but the parent has that as well.
 */
export function inheritedDescriptors() {
  const files = openFiles("self");
  const parents = new Set(openFiles(process.ppid).map(({ target }) => target));
  const isNodes = ({ target, access }) =>
    target.startsWith("anon_inode:") ||
    (target.startsWith("pipe:") &&
      !parents.has(target) &&
      files.some((other) => other.target === target && other.access !== access));
  return files.filter((file) => file.descriptor > 2 && !isNodes(file)).map(({ descriptor }) => descriptor);
}
