#include "bench/trace/address_packer.h"

#include <algorithm>
#include <utility>

namespace barefs::bench {

void AddressPacker::touch(uint32_t device, uint64_t offset, uint64_t bytes) {
  parts_.push_back(
      {device, offset / kBlockBytes * kBlockBytes, round_up(offset + bytes, kBlockBytes)});
  if (parts_.size() < 2 * most_parts_) return;
  merge_parts();
  // Parts on different devices are never joined, so the gap must stop growing by itself.
  while (parts_.size() > most_parts_ && kept_gap_bytes_ < UINT64_MAX / 4) {
    kept_gap_bytes_ = std::max(kBlockBytes, 2 * kept_gap_bytes_);
    merge_parts();
  }
}

void AddressPacker::merge_parts() {
  std::ranges::sort(parts_, {},
                    [](const Part& part) { return std::pair(part.device, part.first); });
  size_t kept = 0;
  for (const Part& part : parts_) {
    Part* const last = kept > 0 ? &parts_[kept - 1] : nullptr;
    if (last != nullptr && last->device == part.device &&
        part.first <= last->end + kept_gap_bytes_) {
      last->end = std::max(last->end, part.end);
    } else {
      parts_[kept++] = part;
    }
  }
  parts_.resize(kept);
}

uint64_t AddressPacker::finish() {
  merge_parts();
  parts_.shrink_to_fit();
  uint64_t bytes = 0;
  for (Part& part : parts_) part.place = std::exchange(bytes, bytes + part.end - part.first);
  return bytes;
}

uint64_t AddressPacker::place_of(uint32_t device, uint64_t offset) const {
  const auto start_of = [](const Part& part) { return std::pair(part.device, part.first); };
  const Part& part =
      *std::prev(std::ranges::upper_bound(parts_, std::pair(device, offset), {}, start_of));
  return part.place + (offset - part.first);
}

}  // namespace barefs::bench
