// What `barefs trace` and `barefs emu trace` share.
#pragma once

#include <string>

#include "base/result.h"
#include "cli/text/output.h"

namespace barefs::cli {

// Has the daemon of `directory` answer `request` by writing `file` for so many seconds.
Result<Json> record_trace(const std::string& request, const std::string& directory,
                          const std::string& file, double seconds);

}  // namespace barefs::cli
