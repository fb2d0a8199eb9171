#include "ftl/cache/reader.h"

#include <absl/container/inlined_vector.h>

#include <algorithm>

namespace barefs::ftl {
namespace {

// Each read is compared with this many recent runs, so a stream is still recognised with up to
// seven other readers between its requests. The number bounds that search.
constexpr size_t kRunsTracked = 8;

// A run counts as a stream from 128 KiB, which is what Linux reads ahead by default. A database's
// pages are smaller, so its random reads are cached and cause no read-ahead.
constexpr uint32_t kUnitsThatMakeAStream = 32;

}  // namespace

struct Reader::Fetch {
  explicit Fetch(EventLoop& loop) : arrived(loop) {}

  [[nodiscard]] ByteView slot(uint32_t index) const {
    return data.view().subspan(size_t{index} * kUnitBytes, kUnitBytes);
  }

  Buffer data;                                     // Empty until it has arrived.
  absl::InlinedVector<UnitChecksum, 4> checksums;  // Of each slot, as it was read.
  uint32_t streamed = 0;  // A bit for each slot that goes straight to a large read.
  Signal arrived;
};

// Read-ahead may take a quarter of the memory. By default that is 4 MiB, or eight pages on each of
// minflash's 64 chips, with which one reader reaches the speed of the raw flash
// (FtlSpeed.SequentialTransfersReach85PercentOfTheRawFlash).
Reader::Reader(Volume& volume, DataCache& cache, const Lanes& lanes, uint64_t memory_bytes)
    : volume_(volume),
      cache_(cache),
      lanes_(lanes),
      most_units_ahead_(static_cast<uint32_t>(memory_bytes / kUnitBytes / 4)),
      tasks_(volume.flash.loop()) {}

Task<Result<>> Reader::read(Unit first, ByteSpan into) {
  struct Miss {
    Unit unit;
    uint32_t index_in_group;
    UnitChecksum checksum;
    std::shared_ptr<Fetch> fetch;
  };
  const auto part_for = [&](Unit unit) {
    return into.subspan(size_t{unit - first} * kUnitBytes, kUnitBytes);
  };
  const Unit end = first + static_cast<uint32_t>(into.size() / kUnitBytes);
  std::vector<Miss> misses;
  for (Unit unit = first; unit < end; ++unit) {
    if (read_from_memory(unit, part_for(unit))) continue;
    const Slot slot = volume_.map.slot_of(unit);
    const UnitChecksum checksum = volume_.map.checksum_of(unit);
    if (checksum == kLost) co_return fail(EIO, "sector {} has been lost", unit);
    misses.push_back({unit, number_of(slot) % volume_.layout.group_slots(), checksum,
                      fetch(slot, Priority::urgent)});
    // Nobody reads a stream twice, so caching it would only cost a copy.
    if (end - first >= kUnitsThatMakeAStream) {
      misses.back().fetch->streamed |= 1U << misses.back().index_in_group;
    }
  }
  read_ahead(first, end);

  units_awaited_ += misses.size();
  for (const Miss& miss : misses) {
    while (miss.fetch->data.empty()) co_await miss.fetch->arrived.wait();
  }
  units_awaited_ -= misses.size();
  for (const Miss& miss : misses) {
    if (miss.fetch->checksums[miss.index_in_group] != miss.checksum) {
      co_return fail(EIO, "sector {} is damaged", miss.unit);
    }
    copy_bytes(miss.fetch->slot(miss.index_in_group), part_for(miss.unit));
  }
  co_return Result<>();
}

bool Reader::read_from_memory(Unit unit, ByteSpan into) {
  if (const std::optional<ByteView> cached = cache_.find(unit)) {
    copy_bytes(*cached, into);
    return true;
  }
  const Slot slot = volume_.map.slot_of(unit);
  if (slot == Slot::none) {
    std::fill(into.begin(), into.end(), 0);
    return true;
  }
  const std::optional<Buffer> held = lanes_.buffered_data(slot);
  if (!held || volume_.map.checksum_of(unit) == kLost) return false;
  copy_bytes(held->view(), into);
  return true;
}

std::shared_ptr<Reader::Fetch> Reader::fetch(Slot slot, Priority priority) {
  const Slot group = volume_.layout.group_of(slot);
  if (const auto found = fetches_.find(group); found != fetches_.end()) return found->second;
  auto started = std::make_shared<Fetch>(volume_.flash.loop());
  fetches_.emplace(group, started);
  tasks_.spawn(complete(group, started, priority));
  return started;
}

Task<> Reader::complete(Slot group, std::shared_ptr<Fetch> fetch, Priority priority) {
  fetch->data = co_await volume_.read_group(group, priority);
  fetches_.erase(group);
  for (uint32_t index = 0; index < volume_.layout.group_slots(); ++index) {
    const ByteView data = fetch->slot(index);
    fetch->checksums.push_back(unit_checksum(data));
    if ((fetch->streamed >> index & 1) != 0) continue;
    const Unit unit = volume_.map.unit_in(Slot{number_of(group) + index});
    if (unit < volume_.superblock.settings.units &&
        volume_.map.checksum_of(unit) == fetch->checksums.back()) {
      cache_.offer(unit, data);
    }
  }
  fetch->arrived.notify_all();
}

void Reader::read_ahead(Unit first, Unit end) {
  const auto continued = std::find_if(runs_.begin(), runs_.end(),
                                      [first](const Run& run) { return run.end == first; });
  if (continued == runs_.end()) {
    runs_.push_front({first, end, end});
    if (runs_.size() > kRunsTracked) runs_.pop_back();
    return;
  }
  runs_.splice(runs_.begin(), runs_, continued);
  Run& run = runs_.front();
  run.end = end;
  const auto is_stream = [](const Run& one) {
    return one.end - one.first >= kUnitsThatMakeAStream;
  };
  // A host that keeps this much in flight reads ahead for itself.
  if (!is_stream(run) || units_awaited_ >= most_units_ahead_ / 2) return;

  // Streams share the memory for reading ahead, or they would evict each other's data. None gets
  // less than a quarter of it, which by default is still two pages on each of minflash's chips. A
  // stream is read ahead no further than it has come, so a short one wastes little.
  const auto streams = static_cast<uint32_t>(std::count_if(runs_.begin(), runs_.end(), is_stream));
  const uint32_t ahead = std::min(end - run.first, most_units_ahead_ / std::min(streams, 4U));
  const Unit limit = end + std::min(ahead, volume_.superblock.settings.units - end);
  for (run.fetched_to = std::max(run.fetched_to, end); run.fetched_to < limit; ++run.fetched_to) {
    const Slot slot = volume_.map.slot_of(run.fetched_to);
    if (slot != Slot::none && !cache_.contains(run.fetched_to) && !lanes_.buffered_data(slot)) {
      fetch(slot, Priority::ahead);
    }
  }
}

}  // namespace barefs::ftl
