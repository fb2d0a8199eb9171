#include "base/range_set.h"

#include <algorithm>

namespace barefs {

void RangeSet::add(uint64_t first, uint64_t end) {
  if (first >= end) return;
  auto next = firsts_.lower_bound(first);
  while (next != firsts_.end() && next->second <= end) {
    first = std::min(first, next->second);
    end = std::max(end, next->first);
    next = firsts_.erase(next);
  }
  firsts_[end] = first;
}

void RangeSet::remove(uint64_t first, uint64_t end) {
  if (first >= end) return;
  auto next = firsts_.upper_bound(first);
  while (next != firsts_.end() && next->second < end) {
    if (next->second < first) firsts_[first] = next->second;
    if (next->first > end) {
      next->second = end;
      return;
    }
    next = firsts_.erase(next);
  }
}

bool RangeSet::contains(uint64_t number) const {
  const auto next = firsts_.upper_bound(number);
  return next != firsts_.end() && next->second <= number;
}

std::optional<std::pair<uint64_t, uint64_t>> RangeSet::range_touching(uint64_t number) const {
  const auto next = firsts_.lower_bound(number);
  if (next == firsts_.end() || next->second > number) return {};
  return std::pair(next->second, next->first);
}

}  // namespace barefs
