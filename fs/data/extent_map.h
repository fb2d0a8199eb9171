// A file's extents in the index. Every change keeps the blocks' live bytes and the volume's charge
// in step; the caller keeps Inode::units.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/format/extent.h"
#include "fs/store/store.h"

namespace barefs::fs {

inline constexpr UnitRange kWholeFile{0, kMaxFileUnits};

// How many extents one transaction of a long operation takes on.
inline constexpr size_t kExtentsPerStep = 256;

// The first `limit` extents that overlap `range`, whole and in order.
Result<std::vector<Extent>> find_extents(Transaction& tx, InodeId file, UnitRange range,
                                         size_t limit = SIZE_MAX);

// The same, as a transaction of its own.
Task<Result<std::vector<Extent>>> look_up_extents(Store& store, InodeId file, UnitRange range,
                                                  size_t limit = SIZE_MAX);

// The front of `range` that overlaps at most kExtentsPerStep extents.
Result<UnitRange> next_step(Transaction& tx, InodeId file, UnitRange range);

// Makes `range` a hole. Returns how many of its units were mapped.
Result<uint64_t> unmap_range(Transaction& tx, InodeId file, UnitRange range);

// Maps an extent's units, over whatever they held. Returns how many were holes.
Result<uint64_t> map_extent(Transaction& tx, InodeId file, const Extent& extent);

// The same without a search, for the very units of `old`, which is one of the file's extents.
Result<> replace_extent(Transaction& tx, InodeId file, const Extent& old, const Extent& extent);

// Tells the cleaner whose data a newly written extent is. Once, however it is sliced to be mapped.
Result<> record_owner(Transaction& tx, InodeId file, const Extent& written);

// The same for an extent that lies where another was written, whose record it leaves in force.
Result<> record_twin_owner(Transaction& tx, InodeId file, const Extent& twin);

}  // namespace barefs::fs
