// How a command that mounts starts its daemon, and shows that it is waiting for it.
#pragma once

#include "cli/text/progress_line.h"
#include "daemon/daemon.h"

namespace barefs::cli {

inline Result<> start_daemon(const std::string& device, bool foreground,
                             const daemon::Daemon::Body& body) {
  std::optional<ProgressLine> line;
  return daemon::run_daemon(
      device, foreground, [&line] { line.emplace("mounting"); }, body);
}

}  // namespace barefs::cli
