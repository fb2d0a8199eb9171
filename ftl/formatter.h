// Puts an empty FTL on a device.
#pragma once

#include <cstdint>
#include <optional>

#include "base/result.h"
#include "base/task.h"
#include "ftl/settings.h"
#include "rawflash/flash_queue.h"

namespace barefs::ftl {

// What a device holds now. Finding out writes nothing.
struct Contents {
  std::optional<FormatSettings> ftl;
  bool has_other_data = false;
  uint32_t bad_blocks = 0;
};

Task<Result<Contents>> probe(FlashQueue& flash);

// The largest disk that the device can export, or why it can export none.
Result<uint32_t> most_units(const Geometry& geometry, uint32_t bad_blocks, bool slc_buffer);

// Keeps the erase counts of an earlier FTL. `key` should be random. Settings that do not fit the
// device are refused before anything is written.
Task<Result<>> format(FlashQueue& flash, FormatSettings settings, uint64_t key);

}  // namespace barefs::ftl
