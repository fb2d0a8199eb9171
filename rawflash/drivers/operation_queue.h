// Decides which operations may run side by side, on a device that keeps no order of its own, and
// joins those on neighbouring pages into runs.
//
// Reads of a block overlap each other; anything else on that block runs alone and in order. Where
// open blocks are limited, a block's first program also waits for every earlier change, since one
// of those may be what makes room for it. Later erases wait for it in turn, since it may have to
// make room by finishing the very block that they would erase.
#pragma once

#include <cstdint>
#include <vector>

#include "rawflash/drivers/driver.h"

namespace barefs::drivers {

// One operation, or several reads or programs of consecutive pages.
using Run = std::vector<Operation>;

class OperationQueue {
 public:
  OperationQueue(uint32_t longest_run, bool limits_open_blocks)
      : longest_run_(longest_run), limits_open_blocks_(limits_open_blocks) {}

  void add(const Operation& operation);

  // The runs that may begin now. Each holds later ones back until it is removed.
  std::vector<Run> take_ready();
  void remove(const Run& run);

 private:
  struct Entry {
    Run run;
    bool taken = false;
  };

  [[nodiscard]] bool can_extend(const Entry& entry, const Operation& next) const;

  uint32_t longest_run_;
  bool limits_open_blocks_;
  std::vector<Entry> entries_;  // Oldest first. The tags bound their number.
};

}  // namespace barefs::drivers
