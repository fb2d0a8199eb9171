// An array's contents in memory. A copy is a snapshot, and a cheap one: the two share every block
// until one of them changes it.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "base/buffer.h"
#include "device-emu/store/store.h"

namespace barefs::emu {

// Lets a store keep no bytes for pages that can be made again.
struct PageRule {
  // A short recipe for the page, or nothing if the page has to be kept.
  std::function<std::optional<Bytes>(ByteView page)> condense;
  std::function<void(ByteView recipe, ByteSpan page)> expand;
};

// The rule for pages that equal `filler`, which is one page long.
PageRule filler_rule(Bytes filler);

class MemoryStore final : public Store {
 public:
  // The profile must be valid. Neighbouring pages with the same recipe cost nothing each.
  explicit MemoryStore(Profile profile, PageRule rule = {});

  // The bytes of pages and recipes that are held.
  [[nodiscard]] uint64_t kept_bytes() const;

  Result<> read_page(BlockId block, uint32_t index, ByteSpan into) const override;
  Result<> write_page(BlockId block, uint32_t index, ByteView from) override;
  Result<> read_area(BlockId block, Area area, size_t offset, ByteSpan into) const override;
  Result<> write_area(BlockId block, Area area, size_t offset, ByteView from) override;
  void trim(BlockId block) override;

 private:
  // Equal pages, from `first` up to the next run.
  struct Run {
    uint32_t first = 0;
    bool is_recipe = false;
    Buffer bytes;
  };

  struct Block {
    void start_run_at(uint32_t index);

    std::vector<Run> runs;
    uint32_t pages = 0;
    std::array<Bytes, 2> areas;
  };

  Result<> extend(uint32_t boards) override;
  Block& own(BlockId block);

  PageRule rule_;
  std::vector<std::shared_ptr<Block>> blocks_;
};

}  // namespace barefs::emu
