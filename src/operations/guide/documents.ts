/** The manual that a model reads, through `help` or as MCP resources. */
export const documents = {
  overview: {
    description: "What latchd is for, and how to store and find JSON.",
    text: `# latchd

One server that agents, scripts and CI jobs share, to take turns and to pass on work and knowledge.

| To | Call |
|---|---|
| Keep others off files or a task | lock_acquire, then lock_release |
| Save and read JSON | state_put, \`get\`, state_delete |
| Find saved JSON | \`query\`, then \`get\` |
| Keep a file with a key | lock_acquire, attachments_put, lock_release; later attachments_get |
| Hand work to someone | queue_enqueue; they call queue_dequeue, then queue_ack |

## Storing

A key holds one JSON document and any number of attachments. Give a document a top-level "tags" array to find it again:

    state_put {"key":"notes/login","payload_text":"{\\"tags\\":[\\"auth\\"],\\"text\\":\\"Tokens last an hour\\"}"}

Its key is then among those that \`query\` returns for /tags=auth. To change a document without losing another's change,
pass the version that you read as if_version, or hold its lock.

Keys, locks and queues live in a namespace. Leave it out to use your default one; \`hint\` says which you may use.

## Large payloads

Send text as payload_text and other bytes as payload_base64, up to the inline limit in \`hint\`. For more, call
state_write_stream_begin, attachments_write_stream_begin or queue_write_stream_begin, PUT the bytes to its upload_url,
and call the matching commit. A large read gives a download_url. Such a URL works once, within 10 minutes.

## Errors

A failure is {"error":{"error_code":...,"detail":...,"retryable":...}}, and its detail says what to do next.
`,
  },
  locks: {
    description: "Locks on keys and files: waiting, renewing, and writing under a lock.",
    text: `# Locks

1. lock_acquire with key, keys or paths, an owner that names you and a reason for those who wait. Keep the lease_id.
2. Do the work. Ask for a ttl_seconds that covers it, or call lock_keepalive before the lease ends.
3. lock_release, also when the work failed.

A lease ends when it is released or its time is up, not when you disconnect. It is not re-entrant: a second
lock_acquire of yours waits for your first. If lock_keepalive fails, someone else may hold the lock: stop.

## Files

    lock_acquire {"paths":["src/api","README.md"],"owner":"api-refactor","reason":"renaming the user routes"}

A path covers everything below it. Unless your instructions say otherwise, give it relative to the repository's root.
lock_check asks about paths without claiming them.

## Waiting

A held lock gives the error waiting, with holders, your position and a ticket. Call again with that ticket and
block_seconds to wait in the same place in line; one call waits for 50 seconds at most. Or do other work first: a ticket
lasts 5 minutes. In a session you stay in line meanwhile, and have 30 seconds to call again once your turn comes.
If you wait while holding other leases, list them in holding, so that a deadlock is
reported at once. To need several keys, ask for them in one call.

## Writing under a lock

With the lease_id of a key, state_update, state_patch, state_mutate, state_remove and attachments_put stage changes.
Only you see them, by reading with public:false and the lease_id. lock_release commits them all, or discards them with
rollback:true; so does the lease running out. Leases and deliveries given the same txn_id commit together.

The fencing_token of each grant is higher than all before it. Pass it to other systems so that they can refuse a late writer.
`,
  },
  messaging: {
    description: "Queues: sending, receiving, settling and waiting for messages.",
    text: `# Queues

A queue exists once it is named. Each message goes to one consumer at a time, oldest first, at least once.

1. queue_enqueue {"queue":"reviews","payload_text":"Review pull request 12"}
2. queue_dequeue {"queue":"reviews","block_seconds":50,"visibility_seconds":600}. With found:false, nothing came.
3. Settle it with its queue, message_id and lease_id:

| Call | When |
|---|---|
| queue_ack | Done. The message is deleted |
| queue_nack | Failed. It is delivered again, and dead-lettered after max_attempts failures |
| queue_defer | Not now, or not for you. It is delivered again, with no failure counted |
| queue_extend | You need more time |

A message that is not settled within visibility_seconds (30 unless asked) is delivered again, so make the work safe to repeat.

## Waiting for work

queue_dequeue with block_seconds waits for a message and takes it; queue_watch waits without taking it. After
queue_subscribe, a client with a session gets a notification whenever the queue's first message changes.
Every session starts subscribed to the bus, which is the queue used when none is named.

queue_stats gives depths. queue_dead_list shows dead letters and queue_dead_requeue sends them round again.
`,
  },
  "agent-sync": {
    description: "How several agents work together without getting in each other's way.",
    text: `# Working with other agents

| Share | Through |
|---|---|
| Who is editing what | lock_acquire with paths and a reason, before the first edit; lock_release after the last |
| What is known | Documents: state_put with a "tags" array, found by \`query\` |
| What is to be done | Queues: a short message that names the key with the details |

A message reaches one consumer, so what everyone should know belongs in a document.

To hand over a task, state_put its details under a key such as tasks/42, then queue_enqueue that key. Whoever takes the
message reads the key with \`get\`, does the work, writes the result with state_put and if_version, and calls queue_ack.

To do something only once among many agents, state_put a key for it with if_not_exists:true; all but one get already_exists.

An agent with a token has a private namespace, agent.<id>. Anyone may queue_enqueue to the queue "inbox" there, and only
that agent can read it.
`,
  },
  lql: {
    description: "The syntax of selectors, which find documents, and of mutations, which edit them.",
    text: `# Selectors

A selector is the argument of \`query\`: clauses separated by commas, all of which must hold. A blank one matches all.

| Clause | Holds when |
|---|---|
| /status=open | the member has this value; in an array, any element |
| /status!=done | it has not, or is missing |
| /tries>=2 and /due<2031-10-01 | a number or date is in range; also >, <= |
| in{field=/tags,any=bug|crash} | it has one of these values |
| icontains{field=/title,value="disk full"} | its text contains this, in any case |
| prefix{field=/path,value=src/} | its text starts with this |
| exists{/owner} | it is there and not null |

A path is a JSON Pointer. /steps[]/ms looks in every element, /* in every member and /... at any depth, so
icontains{field=/...,value=timeout} searches whole documents. Put double quotes around a value with spaces, commas or braces.

Clauses with braces take prefixes: not.exists{/owner}, or or.eq{field=/a,value=1},or.eq{field=/b,value=2} for either one.

# Mutations

Each item in the mutations of state_mutate is one of these. They apply in order, all or none.

| Mutation | Effect |
|---|---|
| /status=done | Sets a string, number, boolean or null |
| /tries++ and /tries=+5 and /tries=-1 | Counts up or down |
| rm:/owner | Removes a member |
| time:/seen=NOW | Stores the time |

To set an array or an object, use state_patch.
`,
  },
} as const;

export type DocumentName = keyof typeof documents;

export function uriOf(name: string): string {
  return `resource://docs/${name}.md`;
}

export function documentText(uri: string): string | undefined {
  return Object.entries(documents).find(([name]) => uriOf(name) === uri)?.[1].text;
}

const advice = `latchd lets you take turns and share work with other agents, scripts and CI jobs.
- Before editing files or doing work that must not overlap, lock_acquire the paths or a key, with a reason. Call lock_release when done. Leave alone what someone else holds.
- To remember or share something, state_put JSON with a "tags" array. Find it with \`query\` and read it with \`get\`.
- To hand over work, queue_enqueue it. To take work, queue_dequeue, then queue_ack.
- \`help\` explains any topic or operation.`;

/** The MCP `instructions`, which a client shows its model on connecting. */
export function instructionsFor(namespace: string, busQueue: string, spell: (prose: string) => string): string {
  return `${spell(advice)}
The guides are also resources: ${Object.keys(documents).map(uriOf).join(", ")}.
Your default namespace is "${namespace}", and the default queue is the bus, "${busQueue}".`;
}
