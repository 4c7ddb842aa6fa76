/** Opens a stream. Its `text` grows as it is read. */
export async function openStream(server, query, headers) {
  const response = await fetch(`${server.http}/v1/events${query}`, { headers });
  const stream = { status: response.status, text: "" };
  stream.ended = (async () => {
    for await (const chunk of response.body) stream.text += Buffer.from(chunk);
  })().catch(() => {});
  stream.keys = () => Array.from(stream.text.matchAll(/^data: (.*)$/gm), ([, json]) => JSON.parse(json).key);
  return stream;
}
