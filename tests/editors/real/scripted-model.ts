// A model that follows a script, in the wire formats of three editors. The prompt "script:NAME" picks the script.
// Each step is one tool call, and the number of results that have come back picks the step.

const named = (events) => events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join("");

const anthropic = {
  path: /\/messages$/,
  results: ({ messages }) =>
    messages
      .flatMap(({ content }) => (Array.isArray(content) ? content : []))
      .filter(({ type }) => type === "tool_result")
      .map(({ content }) => content),
  reply(step, id) {
    const usage = { input_tokens: 1, output_tokens: 1 };
    const [content_block, delta] = step
      ? [
          { type: "tool_use", id: `toolu_${id}`, name: step.tool, input: {} },
          { type: "input_json_delta", partial_json: JSON.stringify(step.input) },
        ]
      : [
          { type: "text", text: "" },
          { type: "text_delta", text: "done" },
        ];
    const message = { id: `msg_${id}`, type: "message", role: "assistant", model: "scripted", content: [], usage };
    return named([
      { type: "message_start", message },
      { type: "content_block_start", index: 0, content_block },
      { type: "content_block_delta", index: 0, delta },
      { type: "content_block_stop", index: 0 },
      { type: "message_delta", delta: { stop_reason: step ? "tool_use" : "end_turn" }, usage },
      { type: "message_stop" },
    ]);
  },
};

const openai = {
  path: /\/responses$/,
  results: ({ input }) => input.filter(({ type }) => type?.endsWith("_output")).map(({ output }) => output),
  reply(step, id) {
    const call = { call_id: `call_${id}`, name: step?.tool };
    const item = !step
      ? { type: "message", role: "assistant", id: `msg_${id}`, content: [{ type: "output_text", text: "done" }] }
      : typeof step.input === "string"
        ? { type: "custom_tool_call", ...call, input: step.input }
        : { type: "function_call", ...call, namespace: step.namespace, arguments: JSON.stringify(step.input) };
    const usage = { input_tokens: 1, output_tokens: 1, total_tokens: 2 };
    return named([
      { type: "response.created", response: { id: `resp_${id}` } },
      { type: "response.output_item.done", item },
      { type: "response.completed", response: { id: `resp_${id}`, usage } },
    ]);
  },
};

const gemini = {
  path: /:streamGenerateContent$/,
  results: ({ contents }) =>
    contents.flatMap(({ parts = [] }) => parts.flatMap(({ functionResponse }) => functionResponse?.response ?? [])),
  reply(step) {
    const part = step ? { functionCall: { name: step.tool, args: step.input } } : { text: "done" };
    const candidates = [{ finishReason: "STOP", content: { role: "model", parts: [part] } }];
    return `data: ${JSON.stringify({ candidates })}\n\n`;
  },
};

/**
 * Serves on a Unix socket. `scripts` maps a name to `{ steps }`, each `{ tool, input }` or an async function of the
 * results so far that gives one. A script gains `results`, as text, and `request`, all that the model was last sent.
 */
export function serveScriptedModel(unix, scripts) {
  return Bun.serve({
    unix,
    async fetch(request, server) {
      server.timeout(request, 0);
      const format = [anthropic, openai, gemini].find(({ path }) => path.test(new URL(request.url).pathname));
      const text = await request.text();
      if (!format || !text) return Response.json({}, { status: 404 });
      const body = JSON.parse(text);
      const results = format.results(body).map((each) => (typeof each === "string" ? each : JSON.stringify(each)));
      // An editor also asks for titles and the like, with no tools.
      const script = body.tools?.length || body.input ? scripts.get(/script:(\w+)/.exec(text)?.[1]) : undefined;
      if (script) Object.assign(script, { request: text, results });
      const step = script?.steps[results.length];
      const reply = format.reply(typeof step === "function" ? await step(results) : step, results.length);
      return new Response(reply, { headers: { "content-type": "text/event-stream" } });
    },
  });
}
