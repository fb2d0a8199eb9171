#include "fs/maintain/balance/balancer.h"

#include <algorithm>

#include "fs/maintain/balance/hot_spots.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// A period is long enough to judge by when it has both.
constexpr uint64_t kFewestReadsInPeriod = 512;
constexpr uint64_t kReadsPerChipInPeriod = 2;

// If reads stop, what was found is forgotten.
constexpr int64_t kPeriodsRemembered = 4;
constexpr Nanos kLongestRemembered = 1s;

// Credit that a long calm has saved up may start no larger burst of moves than the write buffer
// holds.
constexpr uint64_t kMostCreditBytes = 16 * kMiB;

// What moves for the sake of some units: whole pages, so that a page still costs one read, or a
// whole cluster.
Extent part_to_move(const Extent& extent, UnitRange units, uint32_t page_bytes) {
  if (extent.kind == ExtentKind::zstd) return extent;
  const uint64_t page_units = divide_up(page_bytes, kUnitBytes);
  return extent.slice({units.first - units.first % page_units, round_up(units.end, page_units)});
}

}  // namespace

Balancer::Balancer(FlashQueue& flash, const Geometry& geometry, AvoidedChips& avoided,
                   Health& health, DataPath& data, Cleaner& cleaner)
    : flash_(flash),
      geometry_(geometry),
      avoided_(avoided),
      health_(health),
      data_(data),
      cleaner_(cleaner),
      moves_(flash_.loop()) {}

void Balancer::start() { data_.on_read = std::bind_front(&Balancer::on_read, this); }

Task<> Balancer::stop() {
  data_.on_read = nullptr;
  return moves_.join();
}

void Balancer::on_read(InodeId file, const Extent& extent, UnitRange units) {
  if (!extent.on_flash()) return;
  earn(units.count());
  const uint64_t enough_reads =
      std::max(kFewestReadsInPeriod, kReadsPerChipInPeriod * geometry_.chip_count());
  if (++reads_in_period_ >= enough_reads) look_for_hot_spots();
  if (!avoided_.is_hot(geometry_.chip_of(extent.at.block))) return;

  Extent part = part_to_move(extent, units, geometry_.page_bytes);
  if (part.footprint() > credit_bytes_ || moving_bytes_ > data_.buffer.memory_bytes() / 2 ||
      !cleaner_.has_room_to_spare() || !moving_.emplace(file, part.units.first).second) {
    return;
  }
  credit_bytes_ -= part.footprint();
  moves_.spawn(move(file, std::move(part)));
}

void Balancer::earn(uint64_t units_read) {
  const uint64_t written_before = std::exchange(units_written_, data_.buffer.version());
  const uint64_t traffic_bytes = (units_read + units_written_ - written_before) * kUnitBytes;
  credit_bytes_ = std::min(credit_bytes_ + traffic_bytes / kTrafficPerByteMoved, kMostCreditBytes);
}

void Balancer::look_for_hot_spots() {
  const Nanos now = flash_.loop().now();
  const Nanos period = now - std::exchange(period_start_, now);
  reads_in_period_ = 0;
  std::vector<ReadTimes> reads = flash_.take_read_times();
  reads.resize(geometry_.chip_count());
  avoided_.set_hot(find_hot_chips(reads, period, geometry_),
                   now + std::min(kPeriodsRemembered * period, kLongestRemembered));
}

Task<> Balancer::move(InodeId file, Extent extent) {
  const Place place{file, extent.units.first};
  const uint32_t bytes = extent.footprint();
  moving_bytes_ += bytes;
  const Result<> moved = co_await cleaner_.mover().move(file, std::move(extent));
  moving_bytes_ -= bytes;
  moving_.erase(place);
  if (moved) {
    bytes_moved_ += bytes;
  } else {
    health_.turn_read_only("balancing failed: " + moved.error().describe());
  }
}

}  // namespace barefs::fs
