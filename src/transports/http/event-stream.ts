/** The same response, which calls `onEnd` once when its body ends, fails or is no longer wanted. */
export function followBody(response: Response, onEnd: () => void): Response {
  const reader = (response.body ?? new Blob().stream()).getReader();
  reader.closed.then(onEnd, onEnd);
  const body = new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await reader.read();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => reader.cancel(reason).catch(() => {}),
    },
    // Reading ahead would hide from the source how far behind its reader is.
    { highWaterMark: 0 },
  );
  return new Response(body, response);
}
