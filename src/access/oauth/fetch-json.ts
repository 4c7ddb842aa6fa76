import type { Clock } from "../../lib/clock.ts";
import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import { decodeText } from "../../lib/text.ts";

async function readAtMost(response: Response, bytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > bytes) throw new Error(`it is larger than ${bytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export interface FetchedJson {
  readonly document: Readonly<Record<string, unknown>>;
  readonly headers: Headers;
}

/** Fetches a JSON object of at most `bytes`, following no redirect. An error's message gives the reason. */
export async function fetchJson(url: string, bytes: number, init: BunFetchRequestInit): Promise<FetchedJson> {
  const response = await fetch(url, { ...init, redirect: "manual" }).catch((error) => {
    const isLate = error instanceof Error && error.name === "TimeoutError";
    throw new Error(isLate ? "it did not answer in time" : (systemCodeOf(error) ?? messageOf(error)), { cause: error });
  });
  const { status, headers } = response;
  if (status !== 200) {
    await response.body?.cancel();
    throw new Error(`it answered ${status}${status >= 300 && status < 400 ? ", and redirects are not followed" : ""}`);
  }
  const body = await readAtMost(response, bytes);
  try {
    const document = JSON.parse(decodeText(body));
    if (Object.getPrototypeOf(document) === Object.prototype) return { document, headers };
  } catch {
    // The parser's message would quote what the other server sent.
  }
  throw new Error("it is not a JSON object");
}

/** Rejects if `answer` has not settled within `timeoutMs`. It cancels nothing. */
export async function inTime<Answer>(clock: Clock, timeoutMs: number, answer: Promise<Answer>): Promise<Answer> {
  const late = Promise.withResolvers<never>();
  const cancel = clock.after(timeoutMs, () => late.reject(new Error("it did not answer in time")));
  return Promise.race([answer, late.promise]).finally(cancel);
}
