// Preloaded into a server: every sync fails while the file named by FAIL_SYNC_WHILE exists.
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int descriptor) {
  if (access(getenv("FAIL_SYNC_WHILE"), F_OK) != 0) return syscall(SYS_fsync, descriptor);
  errno = EIO;
  return -1;
}

int fdatasync(int descriptor) { return fsync(descriptor); }
