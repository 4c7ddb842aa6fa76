import { callerOf, png, startWithOwner } from "../support.ts";

const sharedSecret = "the-shared-secret";

/** The server's default namespace, alpha's own, and that of the group that it shares with `member`. */
export const places = ["shared", "private", "group"];

/** Who may read, write and manage in each namespace, written out by hand so that the policy is not tested against itself. */
// biome-ignore format: it reads as a table
export const rights = {
  guest:      { shared: "",    private: "",    group: ""    },
  archived:   { shared: "",    private: "",    group: ""    },
  local:      { shared: "rw",  private: "",    group: ""    },
  alpha:      { shared: "rw",  private: "rw",  group: "rw"  },
  readScoped: { shared: "r",   private: "r",   group: "r"   },
  other:      { shared: "rw",  private: "",    group: ""    },
  readOnly:   { shared: "r",   private: "",    group: ""    },
  writeOnly:  { shared: "w",   private: "",    group: ""    },
  manager:    { shared: "rwm", private: "",    group: ""    },
  member:     { shared: "rw",  private: "",    group: "rw"  },
  privileged: { shared: "rw",  private: "",    group: ""    },
  owner:      { shared: "rwm", private: "rwm", group: "rwm" },
};

export const everyone = Object.keys(rights);
export const guests = ["guest", "archived"];
export const members = everyone.filter((name) => !guests.includes(name));
export const whoMay = (right, place) => everyone.filter((name) => rights[name][place].includes(right));

export function startMatrixServer() {
  const secure = ["--mcp-listen", "127.0.0.1:auto", "--mcp-path", "/mcp", "--disable-tls"];
  return startWithOwner({ args: ["--auth-token", sharedSecret, ...secure] });
}

let lastNumber = 0;
export const unique = (stem) => `${stem}-${++lastNumber}`;

/** Puts the namespace's secret in everything readable there, and holds the key `held`. Returns the lease ids. */
async function populate({ call }, { namespace, held, queue, secret }) {
  const acquire = (input) =>
    call("lock_acquire", { namespace, owner: secret, reason: secret, ttl_seconds: 600, ...input });
  const payload_text = JSON.stringify({ secret });
  const { lease_id } = await acquire({ key: held });
  await call("state_update", { namespace, key: held, lease_id, payload_text });
  await call("attachments_put", { namespace, key: held, lease_id, name: "file", content_type: secret, payload_text });
  await call("lock_release", { lease_id });
  await call("state_put", { namespace, key: secret, payload_text });
  await call("queue_enqueue", { namespace, queue, payload_text, max_attempts: 1 });
  const { message_id, lease_id: delivery } = await call("queue_dequeue", { namespace, queue });
  await call("queue_nack", { queue, message_id, lease_id: delivery, reason: secret });
  await Promise.all([queue, secret].map((name) => call("queue_enqueue", { namespace, queue: name, payload_text })));
  const leases = await Promise.all([{ key: held }, { key: secret }, { paths: [held] }].map(acquire));
  return leases.map((lease) => lease.lease_id);
}

async function readScopedClient(server, agentId) {
  const { client_id, client_secret } = await server.owner.call("oauth_client_create", { agent_id: agentId });
  const body = new URLSearchParams({ grant_type: "client_credentials", scope: "read", client_id, client_secret });
  const { access_token } = await (await fetch(`${server.mcp}/token`, { method: "POST", body })).json();
  return { client_id, client_secret, token: access_token };
}

/** Creates one caller of each kind, and alpha's data. `secrets` says who may see what; `readScoped` acts as alpha. */
export async function buildWorld(server) {
  const { owner } = server;
  const profile = { persona: unique("secret-persona"), config: { secret: unique("secret-config") } };
  const kinds = {
    alpha: profile,
    other: {},
    member: {},
    privileged: {},
    archived: {},
    readOnly: { grants: { "*": "read" } },
    writeOnly: { grants: { "*": "write" } },
    manager: { grants: { "*": "manage" } },
  };
  const agents = Object.fromEntries(
    await Promise.all(
      Object.entries(kinds).map(async ([kind, more]) => [kind, await server.addAgent(unique(kind), more)]),
    ),
  );
  const { alpha, member, privileged, archived } = agents;
  const [group, client] = await Promise.all([
    alpha.call("group_create", { name: unique("secret-group-name"), memberIds: [alpha.id, member.id] }),
    readScopedClient(server, alpha.id),
    owner.call("agent_privilege", { id: privileged.id, privileged: true }),
    owner.call("agent_remove", { id: archived.id, archive: true }),
    alpha.send("PUT", `/api/v1/agents/${alpha.id}/avatar`, png),
  ]);
  const namespaces = { shared: "mcp", private: alpha.namespace, group: group.namespace };
  const spots = Object.fromEntries(
    places.map((place) => [
      place,
      {
        namespace: namespaces[place],
        held: unique("held"),
        queue: unique("queue"),
        secret: `${unique(`secret-${place}`)}x`,
      },
    ]),
  );
  const leaseIds = (await Promise.all(places.map((place) => populate(alpha, spots[place])))).flat();
  const callers = {
    ...agents,
    owner,
    guest: callerOf(server),
    local: callerOf(server, sharedSecret),
    readScoped: callerOf(server, client.token),
  };
  const tokens = Object.values(callers).flatMap(({ token }) => token ?? []);
  const hashes = tokens.map((token) => Bun.CryptoHasher.hash("sha256", token, "hex"));
  const secrets = [
    ...places.map((place) => ({ text: spots[place].secret, shownTo: whoMay("r", place) })),
    ...[profile.persona, profile.config.secret].map((text) => ({ text, shownTo: whoMay("r", "private") })),
    { text: group.name, shownTo: whoMay("r", "group") },
    ...[...tokens, ...hashes, ...leaseIds, client.client_secret].map((text) => ({ text, shownTo: [] })),
  ];
  return { server, callers, spots, group, client, secrets };
}

export async function signInCode({ callers }) {
  return (await callers.owner.call("dashboard_link")).path.split("=")[1];
}

/** The secrets in a reply that this principal must not see. */
export function leaksIn(world, name, reply) {
  return world.secrets
    .filter(({ text, shownTo }) => !shownTo.includes(name) && reply.includes(text))
    .map(({ text }) => text);
}
