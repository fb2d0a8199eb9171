// The first look at a device: the start of every block. It writes nothing.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "base/task.h"
#include "ftl/format/records.h"
#include "rawflash/flash_queue.h"

namespace barefs::ftl {

struct ScannedBlock {
  enum class Kind : uint8_t {
    blank,
    foreign,  // Another program's, torn, or from a newer version of ours.
    earlier,  // From an earlier format.
    current,
  };

  Kind kind = Kind::blank;
  bool bad = false;  // It may still be readable, and hold data.
  CellMode mode = CellMode::native;
  uint32_t erase_count = 0;  // The mean, for a block without a header.
  Sequence opened = 0;
};

struct HeaderScan {
  std::vector<ScannedBlock> blocks;
  std::optional<BlockHeader> newest;  // The last that was written, which has the highest marks.
  BlockId newest_block{};
  std::optional<Error> too_new;
};

Task<Result<HeaderScan>> scan_headers(FlashQueue& flash);

// Runs a task for each block, enough of them at once to keep the chips busy.
Task<> for_each_block(FlashQueue& flash, const std::function<Task<>(BlockId)>& visit);

}  // namespace barefs::ftl
