// Finds out where the blocks of a factory image have come to lie.
#pragma once

#include <optional>
#include <vector>

#include "base/task.h"
#include "fs/format/factory_image.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct FoundFactoryImage {
  struct Place {
    BlockId block{};
    uint32_t used_bytes = 0;
  };

  [[nodiscard]] bool is_whole() const { return places.size() == header.blocks; }

  FactoryHeader header;
  std::vector<Place> places;  // By number, up to the first that is missing.
};

// A programmer may have skipped any blocks, but it keeps their order. Nothing, if no image begins
// among the anchors' candidates.
Task<Result<std::optional<FoundFactoryImage>>> find_factory_image(FlashQueue& flash);

}  // namespace barefs::fs
