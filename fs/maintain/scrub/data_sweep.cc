#include "fs/maintain/scrub/data_sweep.h"

#include "fs/data/compression.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {
namespace {

bool is_intact_cluster(const Extent& extent, ByteView stored) {
  if (checksum_of(stored) != extent.cluster_checksum) return false;
  return decompress(stored, Buffer::uninitialized(extent.cluster_units * kUnitBytes).span());
}

// The parts of an extent that fail their checksums in one read.
Task<Result<std::vector<Extent>>> find_failing_parts(FlashReader& reader, const Extent& extent) {
  const Result<Buffer> stored =
      co_await reader.read(extent.at, extent.stored_bytes, Priority::ahead);
  CO_TRY(reader.check_device());

  std::vector<Extent> parts;
  if (!stored || (extent.kind == ExtentKind::zstd && !is_intact_cluster(extent, stored->view()))) {
    parts.push_back(extent);
  } else {
    ByteView rest = stored->view();
    uint64_t unit = extent.units.first;
    for (const uint32_t checksum : extent.unit_checksums) {
      const ByteView bytes = rest.first(std::min<size_t>(kUnitBytes, rest.size()));
      if (unit_checksum(bytes) != checksum) parts.push_back(extent.slice({unit, unit + 1}));
      rest = rest.subspan(bytes.size());
      ++unit;
    }
  }
  if (!parts.empty()) reader.report_weak(extent.at.block);
  co_return parts;
}

}  // namespace

Task<Result<std::vector<Extent>>> find_damaged_parts(FlashReader& reader, const Extent& extent) {
  std::vector<Extent> parts(1, extent);
  if (extent.kind == ExtentKind::lost || !reader.blocks().contains(extent.at.block))
    co_return parts;
  const int reads = reader.attempts();
  BlockTable::Pin unerased;
  if (reads > 1) unerased = reader.pin(extent.at.block);
  for (int count = 0; count < reads; ++count) {
    const std::vector<Extent> suspects = std::exchange(parts, {});
    for (const Extent& suspect : suspects) {
      CO_TRY_ASSIGN(const std::vector<Extent> failing,
                    co_await find_failing_parts(reader, suspect));
      parts.insert(parts.end(), failing.begin(), failing.end());
    }
  }
  co_return parts;
}

Result<DataSweep::Slice> DataSweep::slice_from(Transaction& tx, Key first) {
  // A step reads an extent for each chip of a board. The limit on items bounds its time where few
  // are extents.
  constexpr size_t kExtentsAtOnce = 64;
  constexpr size_t kItemsAtOnce = 1024;
  constexpr uint32_t kLeavesAhead = 8;
  tx.read_ahead(kLeavesAhead);
  Slice slice;
  size_t items = 0;
  Result<> decoded;
  const Result<> scanned = tx.scan({first}, [&](const Item& item) {
    if (slice.extents.size() == kExtentsAtOnce || items++ == kItemsAtOnce) {
      slice.next = item.key;
      return false;
    }
    if (item.key.type != KeyType::extent) return true;
    Result<Extent> extent = Extent::decode(item.key, item.value);
    if (!extent) {
      decoded = fail(extent.error());
    } else if (extent->on_flash() || extent->kind == ExtentKind::lost) {
      slice.extents.push_back({InodeId{item.key.object}, std::move(*extent)});
    }
    return decoded.has_value();
  });
  TRY(scanned);
  TRY(decoded);
  return slice;
}

Task<Result<>> DataSweep::step() {
  const Key first = from_.value_or(kLastKey);
  CO_TRY_ASSIGN(const Slice slice,
                co_await store_.run<Slice>(
                    Access::read, [first](Transaction& tx) { return slice_from(tx, first); }));
  // Every read is queued in this turn of the loop, before the cleaner can erase its block.
  std::vector<Task<Result<std::vector<Extent>>>> reads;
  reads.reserve(slice.extents.size());
  for (const FileExtent& found : slice.extents) {
    reads.push_back(find_damaged_parts(reader_, found.extent));
  }
  for (size_t i = 0; i < reads.size(); ++i) {
    CO_TRY_ASSIGN(const std::vector<Extent> parts, co_await reads[i]);
    const Extent& extent = slice.extents[i].extent;
    if (extent.on_flash() && !parts.empty()) reader_.report_checksum_error(extent.at.block);
    for (const Extent& part : parts) add_damage(slice.extents[i].file, part);
    bytes_checked_ += extent.footprint();
  }
  from_ = slice.next;
  co_return {};
}

void DataSweep::add_damage(InodeId file, const Extent& extent) {
  const bool marked = extent.kind == ExtentKind::lost;
  DamagedRange* const last = damage_.empty() ? nullptr : &damage_.back();
  if (last != nullptr && last->inode == file && last->marked == marked &&
      last->bytes.end == extent.first_byte()) {
    last->bytes.end = extent.end_byte();
  } else {
    damage_.push_back({file, {extent.first_byte(), extent.end_byte()}, marked});
  }
}

}  // namespace barefs::fs
