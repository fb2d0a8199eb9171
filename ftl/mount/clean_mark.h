// The last write of a format or an unmount: a lone header whose marks vouch for all the flash.
#pragma once

#include "ftl/write/lanes.h"

namespace barefs::ftl {

// Ends when no block is open.
Task<> close_all_lanes(Volume& volume, Lanes& lanes);

// No block may be open.
Task<Result<>> write_clean_mark(Volume& volume, Lanes& lanes);

}  // namespace barefs::ftl
