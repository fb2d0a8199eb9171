// The exact check of a directory's names, for the few that FileCheck cannot clear. It holds the
// whole directory in memory.
#pragma once

#include "mkfs/check/draft.h"

namespace barefs::mkfs {

// No name is there twice, and the name hashes list the entries and nothing else.
Task<Result<>> check_names(Draft& draft, InodeId directory);

}  // namespace barefs::mkfs
