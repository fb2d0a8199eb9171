// What a board does to an extent before its kernel sees it: check it, and decompress it.
#pragma once

#include "rawflash/scan/scanner.h"

namespace barefs::emu {

// Refuses an extent that cannot exist on this geometry.
Result<> check_extent(const ScanExtent& extent, const Geometry& geometry);

// All of the extent's data, from its stored bytes.
Result<Bytes> unpack_extent(const ScanExtent& extent, Bytes stored);

}  // namespace barefs::emu
