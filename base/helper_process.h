// Runs system calls that wait for our own mount. A thread would do, but for one thing: killed while
// it waits, it would keep the process, and so the FUSE connection, from ever ending.
#pragma once

#include <functional>

#include "base/event_loop.h"
#include "base/result.h"
#include "base/task.h"

namespace barefs {

// Runs `work` in a forked process that inherits only the standard streams and `kept_fd`.
Task<Result<>> run_in_helper(EventLoop& loop, std::function<Result<>()> work, int kept_fd = -1);

}  // namespace barefs
