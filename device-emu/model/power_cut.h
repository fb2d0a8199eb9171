// What the loss of power does to a store.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "base/random.h"
#include "device-emu/store/store.h"

namespace barefs::emu {

// The block's next program unit, which is in the store but not yet in its record, ends up whole,
// unreadable, weak or seemingly erased. Earlier pages that share its cells are destroyed.
Result<> tear_program(Store& store, BlockId block, Random& random);

// The block looks erased, or keeps some of its pages. Either way it holds no new data for long.
Result<> tear_erase(Store& store, BlockId block, CellMode mode, Random& random);

// Remembers what a device with a volatile cache has completed and not yet made safe.
class VolatileCache {
 public:
  explicit VolatileCache(Store& store) : store_(store) {}

  // Call these before the block's record changes.
  void note_program(BlockId block);
  void note_erase(BlockId block);

  void flush();

  // Each block keeps a first part of what happened to it. Returns the blocks that lost something.
  Result<std::vector<BlockId>> lose(Random& random);

 private:
  struct Unsafe {
    uint32_t safe_pages = 0;
    std::optional<BlockRecord> before_erase;  // While the old pages are still in the store.
  };

  Result<bool> lose_from(BlockId block, const Unsafe& unsafe, Random& random);

  Store& store_;
  std::map<BlockId, Unsafe> blocks_;
};

}  // namespace barefs::emu
