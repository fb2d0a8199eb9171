#include "bench/steady_cleaning.h"

#include <algorithm>

namespace barefs::bench {
namespace {

// A run that takes this share of its blocks from the pool erases 0.8 times what it should, so a
// ratio of erases is then off by 25% at most.
constexpr double kMostFromThePool = 0.2;

// A reader programs a few pages too, for access times.
constexpr uint64_t kReadsPerProgramOfAReader = 100;

}  // namespace

std::optional<bool> reached_steady_cleaning(const Run& run) {
  const Usage& usage = run.usage;
  if (!usage.has_flash || usage.block_bytes == 0 ||
      usage.pages_programmed * kReadsPerProgramOfAReader <= usage.pages_read) {
    return std::nullopt;
  }
  // A block that is written in SLC mode or skips pages takes fewer programs than it has pages, so
  // the count of erases may be the larger.
  const auto erased = static_cast<double>(usage.blocks_erased);
  const double filled =
      std::max(erased, static_cast<double>(usage.pages_programmed * usage.page_bytes) /
                           static_cast<double>(usage.block_bytes));
  // The pool's loss shows as blocks that were filled and not erased. A stack that erases a block
  // only when it takes it from the pool hides that, so its own count of free blocks is heard too.
  const double from_pool =
      std::max(filled - erased, -static_cast<double>(usage.free_blocks_gained));
  return usage.bytes_moved > 0 && from_pool <= kMostFromThePool * filled;
}

bool missed_steady_cleaning(const std::vector<Run>& runs) {
  return std::ranges::any_of(
      runs, [](const Run& run) { return !reached_steady_cleaning(run).value_or(true); });
}

}  // namespace barefs::bench
