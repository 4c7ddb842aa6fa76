// The one writer and the one parser of server-sent events, for the server, the client, the bridge and the dashboard.
import { createParser } from "eventsource-parser";

/** `no-transform` and `x-accel-buffering` keep proxies from holding events back. */
export const eventStreamHeaders = {
  "content-type": "text/event-stream",
  "cache-control": "no-cache, no-transform",
  "x-accel-buffering": "no",
};

export function isEventStream(response: Response): boolean {
  return response.headers.get("content-type")?.startsWith("text/event-stream") ?? false;
}

/** One event. `json` must be compact JSON, which has no line break and so fits one `data` field. */
export function formatEvent(json: string, type?: string): string {
  return `${type ? `event: ${type}\n` : ""}data: ${json}\n\n`;
}

/** Gives a frame an id, which a reader that reconnects sends back as `Last-Event-ID`. */
export function formatId(id: string, frame: string): string {
  return `id: ${id}\n${frame}`;
}

/** A line that parsers skip. It flushes the response's headers, and keeps a quiet connection open. */
export function formatComment(text: string): string {
  return `:${text}\n\n`;
}

/**
 * Makes a parser for one stream. Give it each chunk in order, and it returns the data of the events that the chunk
 * completes. It throws when an unfinished event grows past `maxCharacters`.
 */
export function createEventParser(maxCharacters?: number): (chunk: Uint8Array) => string[] {
  const decoder = new TextDecoder();
  const completed: string[] = [];
  const parser = createParser({
    maxBufferSize: maxCharacters,
    onEvent: ({ data }) => completed.push(data),
    onError(error) {
      if (error.type === "max-buffer-size-exceeded") throw error;
    },
  });
  return (chunk) => {
    parser.feed(decoder.decode(chunk, { stream: true }));
    return completed.splice(0);
  };
}

/** The data of each event in a stream, parsed as JSON. */
export async function* readEvents<Data>(
  chunks: AsyncIterable<Uint8Array>,
  maxCharacters?: number,
): AsyncGenerator<Data> {
  const parse = createEventParser(maxCharacters);
  for await (const chunk of chunks) for (const data of parse(chunk)) if (data !== "") yield JSON.parse(data);
}
