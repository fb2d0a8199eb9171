#include "ftl/format/layout.h"

#include <algorithm>
#include <numeric>

namespace barefs::ftl {
namespace {

// A slot's number has 32 bits, which reach 16 TiB. The limit leaves numbers over for the tables'
// units and for marks such as Slot::none.
constexpr uint64_t kMaxRawBytes = 15 * kTiB;

uint32_t group_slots_of(const Geometry& geometry) {
  return std::max(1U, geometry.page_bytes / kUnitBytes);
}

// The fewest slots that are also a multiple of `pages` pages.
uint32_t slots_spanning(const Geometry& geometry, uint32_t pages) {
  const uint64_t bytes = std::lcm(uint64_t{pages} * geometry.page_bytes, uint64_t{kUnitBytes});
  return static_cast<uint32_t>(bytes / kUnitBytes);
}

// For each usable page, how many must be programmed before that page alone is safe. This can be
// fewer than Geometry::pages_to_secure(), which also protects all the pages before it.
std::vector<uint32_t> pages_until_safe(const Geometry& geometry, CellMode mode) {
  std::vector<uint32_t> needed(geometry.usable_pages(mode));
  const bool paired = mode == CellMode::native && geometry.cell_type == CellType::mlc;
  for (uint32_t page = 0; page < needed.size(); ++page) {
    needed[page] = paired ? page + 1 : geometry.pages_to_secure(mode, page + 1);
    if (paired) needed[geometry.lower_page_of(page)] = page + 1;
  }
  return needed;
}

}  // namespace

BlockLayout::BlockLayout(const Geometry& geometry, CellMode mode)
    : step_(slots_spanning(geometry, geometry.program_unit_in(mode))) {
  const uint32_t pages = geometry.usable_pages(mode);
  const uint32_t pages_in_cells =
      mode == CellMode::native ? static_cast<uint32_t>(geometry.cell_type) : 1;
  chunk_ = std::lcm(step_, slots_spanning(geometry, pages_in_cells));
  slots_ = pages * geometry.page_bytes / kUnitBytes / step_ * step_;

  const uint32_t after_header = slots_ - std::min(slots_, step_);
  // Each slot of the summary accounts for itself and for kSummaryEntries others.
  const uint32_t summary =
      round_up(divide_up(after_header, kSummaryEntries + 1), group_slots_of(geometry));
  summary_start_ = step_ + after_header - summary;

  const std::vector<uint32_t> needed = pages_until_safe(geometry, mode);
  for (uint32_t index = 0; index < slots_; ++index) {
    const uint32_t start = index * kUnitBytes;
    const uint32_t needed_pages = std::max(needed[start / geometry.page_bytes],
                                           needed[(start + kUnitBytes - 1) / geometry.page_bytes]);
    const uint32_t end = round_up(divide_up(needed_pages * geometry.page_bytes, kUnitBytes), step_);
    safe_at_.push_back(std::min(end, slots_));
    longest_exposure_ = std::max(longest_exposure_, safe_at_.back() - index);
  }
}

Burst BlockLayout::dense_burst(uint32_t first) const {
  Burst burst = padding(first, round_up(first + 1, chunk_));
  burst.usable.resize(std::min(burst.end, summary_start_) - first);
  std::iota(burst.usable.begin(), burst.usable.end(), first);
  return burst;
}

Burst BlockLayout::safe_burst(uint32_t first, uint32_t wanted) const {
  for (uint32_t end = std::max(first + step_, safe_at(0));; end += step_) {
    Burst burst = padding(first, end);
    for (uint32_t index = first; index < std::min(burst.end, summary_start_); ++index) {
      if (safe_at(index) <= burst.end) burst.usable.push_back(index);
    }
    if (burst.usable.size() >= wanted || burst.end == slots_) return burst;
  }
}

Burst BlockLayout::padding(uint32_t first, uint32_t end) const {
  return {.first = first, .end = with_summary(end)};
}

Layout::Layout(const Geometry& geometry)
    : page_bytes_(geometry.page_bytes),
      group_slots_(group_slots_of(geometry)),
      native_(geometry, CellMode::native),
      slc_(geometry, geometry.fastest_mode()) {}

Result<Layout> Layout::of(const Geometry& geometry) {
  if (geometry.raw_bytes() > kMaxRawBytes) {
    return fail(EFBIG, "{} of flash is past the FTL's limit of {}",
                format_size(geometry.raw_bytes()), format_size(kMaxRawBytes));
  }
  if (geometry.open_block_limit == 1) {
    return fail(EINVAL, "the device allows one open block, and the FTL needs two");
  }
  Layout layout(geometry);
  // least_spare_blocks() counts on two chunks of garbage in a block, and data needs a third.
  if (layout.native_.data_slots() < 3 * layout.native_.chunk() || layout.slc_.data_slots() == 0) {
    return fail(EINVAL, "blocks of {} pages leave the FTL no room beside its header and summary",
                geometry.pages_per_block);
  }
  return layout;
}

}  // namespace barefs::ftl
