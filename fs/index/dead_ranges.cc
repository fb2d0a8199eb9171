#include "fs/index/dead_ranges.h"

#include <algorithm>

namespace barefs::fs {

DeadRanges::Ends::const_iterator DeadRanges::range_around(Key key) const {
  const auto next = ends_.upper_bound(key);
  if (next == ends_.begin() || std::prev(next)->second <= key) return ends_.end();
  return std::prev(next);
}

void DeadRanges::add(Key first, Key end) {
  if (const auto around = range_around(first); around != ends_.end()) first = around->first;
  Key merged_end = end;
  auto range = ends_.lower_bound(first);
  for (; range != ends_.end() && range->first < end; range = ends_.erase(range)) {
    merged_end = std::max(merged_end, range->second);
  }
  ends_.emplace(first, merged_end);
}

void DeadRanges::revive(Key key) {
  const auto around = range_around(key);
  if (around == ends_.end() || around->first == key) return;
  const auto [first, end] = *around;
  ends_[first] = key;
  ends_[key] = end;
}

std::optional<Key> DeadRanges::end_of(Key deleted) const {
  const auto around = range_around(deleted);
  return around == ends_.end() ? std::nullopt : std::optional(around->second);
}

}  // namespace barefs::fs
