// The signals that ask a server to stop, as a descriptor for its event loop.
#pragma once

#include "base/file_descriptor.h"

namespace barefs {

// Blocks SIGTERM, SIGINT and SIGHUP, and ignores SIGPIPE. Call it before other threads start: they
// inherit the mask, so the signals reach the descriptor alone.
FileDescriptor catch_stop_signals();

}  // namespace barefs
