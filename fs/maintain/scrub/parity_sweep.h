// Checks that parity groups could give their live data back. No checksum covers the parity, nor the
// garbage that lies beside live data, and a reconstruction needs both.
#pragma once

#include <map>

#include "fs/format/extent.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

class ParitySweep {
 public:
  explicit ParitySweep(FlashReader& reader) : reader_(reader) {}

  // Has the extent's group checked up to where the extent ends; later rows may never have been
  // written. The extent must have been looked up in this turn of the event loop.
  void note(const Extent& extent);

  [[nodiscard]] bool done() const { return groups_.empty(); }

  // Checks the next few megabytes, and reports a group whose parity is wrong as weak.
  Task<Result<>> step();

  [[nodiscard]] uint64_t wrong_groups() const { return wrong_groups_; }

 private:
  struct Rows {
    uint64_t opened_at = 0;  // Of the parity's block, which tells the group from a later one.
    uint32_t checked = 0;    // In bytes from the start of each block.
    uint32_t end = 0;
  };

  Task<Result<>> check_next_rows(BlockId parity, Rows& rows);

  FlashReader& reader_;
  std::map<BlockId, Rows> groups_;  // By the block of their parity.
  uint64_t wrong_groups_ = 0;
};

}  // namespace barefs::fs
