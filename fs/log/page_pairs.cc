#include "fs/log/page_pairs.h"

namespace barefs::fs {

PagePairs::PagePairs(const Geometry& geometry)
    : program_unit_(geometry.program_unit), upper_pages_(geometry.pages_per_block) {
  for (uint32_t page = 0; page < upper_pages_.size(); ++page) {
    upper_pages_[page] = page;
    upper_pages_[geometry.lower_page_of(page)] = page;
  }
}

SafeRun PagePairs::safe_run(uint32_t first, std::span<const uint32_t> sizes, size_t least) const {
  SafeRun run{.end = first};
  while (run.starts.size() < least && run.end < upper_pages_.size()) {
    run = fill(first, run.end + program_unit_, sizes);
  }
  return run;
}

SafeRun PagePairs::fill(uint32_t first, uint32_t end, std::span<const uint32_t> sizes) const {
  SafeRun run{.end = end};
  uint32_t safe_in_a_row = 0;
  for (uint32_t page = first; page < end && run.starts.size() < sizes.size(); ++page) {
    safe_in_a_row = upper_pages_[page] < end ? safe_in_a_row + 1 : 0;
    if (safe_in_a_row < sizes[run.starts.size()]) continue;
    run.starts.push_back(page + 1 - safe_in_a_row);
    safe_in_a_row = 0;
  }
  return run;
}

}  // namespace barefs::fs
