const hostsOf = (...members) => members.flat().map(({ host }) => host);

async function freeze({ child }, pause) {
  child.kill("SIGSTOP");
  await pause();
  child.kill("SIGCONT");
}

async function restartServer(site, server, signal, pause) {
  server.child.kill(signal);
  server.child.wasStopped = true;
  await Promise.all([server.finished, pause?.()]);
  await site.startServer(server);
}

/**
 * Promotes the standby while the old primary still runs, cut off from it. Only one server learns the new address at first,
 * so for a time the two databases each have servers that take them for the primary.
 */
async function promote(site, { others, pause }) {
  const { network, primary: old, standby: promoted } = site;
  network.partition(hostsOf(old), hostsOf(promoted));
  await Bun.sleep(1000);
  await promoted.promote();
  network.moveDatabase(promoted.host, hostsOf(others[0]));
  await pause();
  await old.stop("SIGQUIT");
  network.heal();
  [site.primary, site.standby] = [promoted, old];
  await old.follow(promoted);
}

/** Each fault begins, lasts for `pause()`, and is undone. The caller heals the network. */
export const faults = {
  "kill the leader": (site, { leader, pause }) => restartServer(site, leader, "SIGKILL", pause),
  "freeze the leader": (_site, { leader, pause }) => freeze(leader, pause),
  "promote PostgreSQL's standby": promote,
  "leave the leader with only one client": (site, { leader, client, pause }) => {
    site.network.partition(hostsOf(leader, client));
    return pause();
  },
  "crash PostgreSQL": async (site) => {
    await site.primary.stop("SIGQUIT");
    await site.primary.start();
  },
  "drop PostgreSQL's replies to the leader": (site, { leader, pause }) => {
    site.network.drop(hostsOf(site.primary), hostsOf(leader));
    return pause();
  },
  "restart PostgreSQL": async (site) => {
    await site.primary.stop("SIGINT");
    await site.primary.start();
  },
  "cut the leader from its standbys, and freeze a client": (site, { leader, others, client, pause }) => {
    site.network.partition(hostsOf(leader), hostsOf(others));
    return freeze(client, pause);
  },
  "stop the leader": (site, { leader }) => restartServer(site, leader, "SIGTERM"),
  "cut PostgreSQL from its standby": (site, { pause }) => {
    site.network.partition(hostsOf(site.primary), hostsOf(site.standby));
    return pause();
  },
  "kill every server": (site) => Promise.all(site.servers.map((server) => restartServer(site, server, "SIGKILL"))),
  "freeze a standby": (_site, { others, pause }) => freeze(others[0], pause),
};
