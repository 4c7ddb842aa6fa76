import { spawnLatchd, temporaryDirectory, until } from "../../support/server.ts";
import { env, leaderOf, untilReady } from "../servers.ts";
import { Clients } from "./clients.ts";
import { DatabaseServer } from "./database.ts";
import { databaseAddress, Network } from "./network.ts";

/** Three servers, a primary with its standby, and three clients, each on a host of its own. */
export class Site {
  network = new Network();
  clients = new Clients(async () => (await this.leader()).http);
  /** Every server process that there has been. */
  processes = [];

  async start(isSynchronous) {
    const hosts = (kind, count) =>
      Array.fromAsync({ length: count }, (_, at) => this.network.addHost(`${kind}${at + 1}`));
    [this.primary, this.standby] = (await hosts("db", 2)).map((host) => new DatabaseServer(host, isSynchronous));
    this.servers = (await hosts("server", 3)).map((host) => ({ host, http: `http://${host.address}:6389` }));
    const clientHosts = await hosts("client", 3);
    this.network.moveDatabase(this.primary.host);
    await this.primary.create();
    await this.standby.follow(this.primary);
    await Promise.all(this.servers.map((server) => this.startServer(server)));
    await this.clients.start(
      clientHosts,
      this.servers.map(({ host }) => ({ host: host.address, port: 6388, httpPort: 6389 })),
    );
  }

  async startServer(server) {
    const { address, wrapper } = server.host;
    const store = `postgres://latchd@${databaseAddress}/postgres?sslmode=disable`;
    const flags = ["--store", store, "--host", address, "--allow-anonymous", "--data-dir", temporaryDirectory()];
    const started = spawnLatchd(["serve", ...flags, "--shutdown-timeout", "2"], { env, wrapper });
    this.processes.push({ ...started, name: server.host.name });
    Object.assign(server, started);
    await until(() => fetch(`${server.http}/health`).catch(() => false), `${server.host.name} to listen`);
    await untilReady(server);
  }

  leader() {
    return leaderOf(this.servers);
  }

  /** Waits until every server is ready, and the clients get locks and writes again. */
  async recover() {
    await Promise.all(this.servers.map(untilReady));
    await this.clients.progress();
  }
}
