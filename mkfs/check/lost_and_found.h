// Gives a name to what cannot be reached from the root.
#pragma once

#include <vector>

#include "mkfs/check/draft.h"

namespace barefs::mkfs {

// Names an inode that has no name "/lost+found/#NUMBER", and makes that directory if need be.
Task<Result<>> adopt(Draft& draft, InodeId id);

// Breaks each ring of directories that are their own ancestors, by adopting one of them. Every
// directory has its one name in its parent. `suspects` are those whose parent's number is not below
// their own: each ring has one.
Task<Result<>> break_rings(Draft& draft, std::vector<InodeId> suspects);

}  // namespace barefs::mkfs
