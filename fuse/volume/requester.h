// What /proc tells of the thread behind a request. FUSE itself passes only its user, group and id.
#pragma once

#include <sys/types.h>

#include <optional>

#include "base/event_loop.h"
#include "fs/posix/caller.h"
#include "fs/posix/posix_rules.h"

namespace barefs::fuse {

// Nothing if the thread cannot be seen, or if it is not `uid`. The latter means that the kernel has
// lent it other credentials for this request, as overlayfs and the NFS server do.
std::optional<fs::Privileges> privileges_of_thread(pid_t thread, uid_t uid);

// The system call in which a thread waits for our answer. It is unknown unless the daemon may trace
// that thread.
Task<fs::SystemCall> system_call_of_thread(EventLoop& loop, pid_t thread);

}  // namespace barefs::fuse
