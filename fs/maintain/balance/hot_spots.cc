#include "fs/maintain/balance/hot_spots.h"

namespace barefs::fs {
namespace {

// How many times the mean of the others' reads is too many. A chip sees fewer, so more is chance.
constexpr uint64_t kBusShare = 2;
constexpr uint64_t kChipShare = 4;
constexpr uint64_t kFewestReadsToJudge = 16;

// `part` is one of `parts` buses or chips, whose reads add up to `all`.
bool is_overloaded(const ReadTimes& part, const ReadTimes& all, uint64_t parts, uint64_t share,
                   Nanos period) {
  if (parts == 1 || part.count < kFewestReadsToJudge) return false;
  const bool is_popular = part.count * (parts - 1) >= share * (all.count - part.count);
  // By Little's law, total / period is the mean number of reads that are under way.
  const bool has_queue = 2 * part.total >= 3 * period;
  const bool is_slow = 2 * part.total >= 3 * all.shortest * static_cast<int64_t>(part.count);
  return is_popular && has_queue && is_slow;
}

}  // namespace

std::vector<bool> find_hot_chips(std::span<const ReadTimes> reads, Nanos period,
                                 const Geometry& geometry) {
  const auto bus_of = [&geometry](size_t chip) {
    return chip / geometry.chips_per_board() * geometry.buses + chip % geometry.buses;
  };
  std::vector<ReadTimes> buses(reads.size() / geometry.chips);
  ReadTimes all;
  for (size_t chip = 0; chip < reads.size(); ++chip) {
    buses[bus_of(chip)] += reads[chip];
    all += reads[chip];
  }
  std::vector<bool> hot(reads.size());
  for (size_t chip = 0; chip < reads.size(); ++chip) {
    hot[chip] = is_overloaded(buses[bus_of(chip)], all, buses.size(), kBusShare, period) ||
                is_overloaded(reads[chip], all, reads.size(), kChipShare, period);
  }
  return hot;
}

}  // namespace barefs::fs
