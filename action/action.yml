name: latchd lock
description: Wait for keys or a pool's members on a latchd server, and hold them until the job ends.
branding:
  icon: lock
  color: blue

inputs:
  server:
    description: The server's URL, with commas between several. By default LATCHD_SERVER.
  token:
    description: The credential. By default LATCHD_TOKEN.
  ca:
    description: PEM text of the authority to trust for https.
  namespace:
    description: By default LATCHD_NAMESPACE, or else the credential's own.
  keys:
    description: The keys to lock, one on each line. They are granted all at once.
  pool:
    description: Take a member of this pool.
  count:
    description: Take this many members, all or none.
  member:
    description: Take the member with this name.
  limit:
    description: Take one of this many slots of a semaphore.
  shared:
    description: If true, take a read lock.
  priority:
    description: From -100 to 100. Higher goes first.
  supersede:
    description: If true, remove earlier waiters that have the same credential, keys and tag, and that also gave it.
  preempt:
    description: If true, as supersede, and also stop such a holder.
  tag:
    description: Narrows supersede and preempt, as to one branch.
  wait:
    description: Give up after this long, such as 30m. 0 tries once. By default, never.
  busy-exit:
    description: The step's status when it gives up. With 0 the job goes on, so check the output acquired.
    default: "75"
  ttl:
    description: How long the lock outlasts a runner that dies.
    default: 60s
  name:
    description: What others see as the holder. By default the repository, the job and the run's number.
  reason:
    description: Shown to whoever waits. By default the run's URL.

outputs:
  acquired:
    description: true or false.
  fence:
    description: The fencing token. Also in LATCHD_FENCE.
  member:
    description: The names of the pool's members, with commas between them. Also in LATCHD_MEMBER.
  members:
    description: The members as a JSON array, each with its name and data.
  slot:
    description: The semaphore's slot, from 0. Also in LATCHD_SLOT.

runs:
  using: node24
  main: main.mjs
  post: post.mjs
