// Flash seen as slots that hold one unit each. A block is a header, then data and journal records
// in any order, then a summary. Only this file knows how slots fall on pages and cells.
#pragma once

#include <cstdint>
#include <vector>

#include "base/result.h"
#include "ftl/settings.h"
#include "rawflash/flash_queue.h"

namespace barefs::ftl {

enum class Slot : uint32_t { none = UINT32_MAX };

constexpr uint32_t number_of(Slot slot) { return static_cast<uint32_t>(slot); }
using barefs::number_of;

// One slot of a summary holds this many entries: (4,096 - 32) / 16, after its own 32 bytes. The
// number is part of the format, because it decides where a summary begins.
inline constexpr uint32_t kSummaryEntries = 254;

// One program: the slots [first, end) of a block, of which `usable` may be filled.
struct Burst {
  uint32_t first = 0;
  uint32_t end = 0;
  std::vector<uint32_t> usable;
};

// A block in one cell mode. Every figure counts slots. slots(), step() and summary_start() are not
// stored, so the way in which they follow from the geometry is part of the format.
class BlockLayout {
 public:
  BlockLayout(const Geometry& geometry, CellMode mode);

  [[nodiscard]] uint32_t slots() const { return slots_; }

  // The least that can be programmed. The header takes the first step.
  [[nodiscard]] uint32_t step() const { return step_; }

  // The least that programs every bit of its cells.
  [[nodiscard]] uint32_t chunk() const { return chunk_; }

  [[nodiscard]] uint32_t summary_start() const { return summary_start_; }
  [[nodiscard]] uint32_t data_slots() const { return summary_start_ - step_; }

  // How far the block must be programmed before a power cut can no longer harm a slot.
  [[nodiscard]] uint32_t safe_at(uint32_t index) const { return safe_at_[index]; }

  // The most slots by which safety lags behind programming.
  [[nodiscard]] uint32_t longest_exposure() const { return longest_exposure_; }

  // The next program of a stream of writes. It wastes nothing, and may leave slots exposed.
  [[nodiscard]] Burst dense_burst(uint32_t first) const;

  // The shortest program that holds `wanted` slots which are safe as soon as it ends, or else the
  // rest of the block.
  [[nodiscard]] Burst safe_burst(uint32_t first, uint32_t wanted) const;

  // A program that holds nothing, and reaches `end`.
  [[nodiscard]] Burst padding(uint32_t first, uint32_t end) const;

 private:
  [[nodiscard]] uint32_t with_summary(uint32_t end) const {
    return end >= summary_start_ ? slots_ : end;
  }

  uint32_t step_;
  uint32_t chunk_;
  uint32_t slots_;
  uint32_t summary_start_;
  std::vector<uint32_t> safe_at_;
  uint32_t longest_exposure_ = 0;
};

class Layout {
 public:
  // Refuses the few valid geometries that cannot hold this format.
  static Result<Layout> of(const Geometry& geometry);

  [[nodiscard]] const BlockLayout& in(CellMode mode) const {
    return mode == CellMode::native ? native_ : slc_;
  }
  [[nodiscard]] const BlockLayout& native() const { return native_; }

  // A page group is the fewest whole pages that hold whole slots, and so the least that can be
  // read.
  // It is one page or, where pages are smaller than a slot, the two that one slot takes.
  [[nodiscard]] uint32_t group_slots() const { return group_slots_; }
  [[nodiscard]] Slot group_of(Slot slot) const {
    return Slot{number_of(slot) - number_of(slot) % group_slots_};
  }

  [[nodiscard]] Slot slot_at(BlockId block, uint32_t index) const {
    return Slot{number_of(block) * native_.slots() + index};
  }
  [[nodiscard]] BlockId block_of(Slot slot) const {
    return BlockId{number_of(slot) / native_.slots()};
  }
  [[nodiscard]] uint32_t index_of(Slot slot) const { return number_of(slot) % native_.slots(); }

  // `index` must start a page group.
  [[nodiscard]] PageRun pages_at(BlockId block, CellMode mode, uint32_t index) const {
    return {block, mode, static_cast<uint32_t>(uint64_t{index} * kUnitBytes / page_bytes_)};
  }

 private:
  explicit Layout(const Geometry& geometry);

  uint32_t page_bytes_;
  uint32_t group_slots_;
  BlockLayout native_;
  BlockLayout slc_;
};

// One slot's part of a buffer of slots.
inline Buffer slot_in(const Buffer& slots, uint32_t index) {
  return slots.slice(size_t{index} * kUnitBytes, kUnitBytes);
}

}  // namespace barefs::ftl
