// A stretch of a file as it is at one moment, which stays readable while the window lasts.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fs/data/data_path.h"

namespace barefs::fs {

struct FileWindow {
  struct Piece {
    uint64_t offset = 0;
    uint32_t size = 0;
    std::optional<Extent> extent;  // Begins with the piece,
    Buffer unwritten;              // or else this does.
  };

  std::vector<Piece> pieces;  // In order. Around them are zeros.
  uint64_t end_byte = 0;      // A whole number of units, unless the file ends here.
  bool ends_file = false;
  std::vector<BlockTable::Pin> pins;
};

// From `first_unit` on, as far as `most_extents` reach.
Task<Result<FileWindow>> open_window(Store& store, FlashReader& reader, WriteBuffer& buffer,
                                     InodeId file, uint64_t first_unit, size_t most_extents);

}  // namespace barefs::fs
