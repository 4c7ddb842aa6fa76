/** Unguessable values, injected so that a simulation can replay. */
export interface Random {
  /** 32 random bits as a signed integer. */
  int32(): number;
}

/** Refills a pool from the system's generator in bulk, so that most values cost no system call. */
function createSystemRandom(): Random {
  const pool = new Int32Array(2048);
  let used = pool.length;
  return {
    int32() {
      if (used === pool.length) {
        crypto.getRandomValues(pool);
        used = 0;
      }
      return pool[used++] as number;
    },
  };
}

export const systemRandom: Random = createSystemRandom();

/** `digits` random lower-case hex digits. */
export function randomHex(random: Random, digits: number): string {
  const bytes = Buffer.allocUnsafe(Math.ceil(digits / 8) * 4);
  for (let at = 0; at < bytes.length; at += 4) bytes.writeInt32BE(random.int32(), at);
  return bytes.toString("hex", 0, digits / 2);
}
