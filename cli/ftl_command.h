// `barefs ftl`: the baseline, a kernel file system on a page-mapped FTL.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

void add_ftl_command(Command& root);

}  // namespace barefs::cli
