#include "fs/maintain/scrub/data_sweep.h"

#include "fs/data/compression.h"
#include "fs/data/extent_check.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {
namespace {

struct ExtentDamage {
  std::vector<Extent> parts;
  uint32_t mended_bytes = 0;  // Wrong in their block, and right when worked out from parity.
  bool is_counted = false;    // Among the checksum errors.
};

// Unlike failing_parts(), this also finds a cluster that does not unpack.
std::vector<Extent> unreadable_parts(const Extent& extent, ByteView stored) {
  std::vector<Extent> parts = failing_parts(extent, stored);
  if (extent.kind == ExtentKind::zstd && parts.empty() &&
      !decompress(stored, Buffer::uninitialized(extent.cluster_units * kUnitBytes).span())) {
    parts.push_back(extent);
  }
  return parts;
}

// The parts of an extent that are unreadable in one read.
Task<Result<std::vector<Extent>>> read_once(FlashReader& reader, const Extent& extent) {
  const Result<Buffer> stored =
      co_await reader.read(extent.at, extent.stored_bytes, Priority::ahead, Cause::cleaner);
  CO_TRY(reader.check_device());
  std::vector<Extent> parts(1, extent);
  if (stored) parts = unreadable_parts(extent, stored->view());
  if (!parts.empty()) reader.report_weak(extent.at.block);
  co_return parts;
}

Task<Result<ExtentDamage>> check_extent(FlashReader& reader, const Extent& extent) {
  ExtentDamage damage{std::vector<Extent>(1, extent)};
  if (extent.kind == ExtentKind::lost || !reader.holds(extent.at, extent.stored_bytes))
    co_return damage;
  if (const ParityGroups::Hold group = reader.hold_group(extent.at.block)) {
    CO_TRY_ASSIGN(const MendedBytes mended,
                  co_await read_and_mend(reader, group->blocks, extent, Priority::ahead));
    damage.parts = unreadable_parts(extent, mended.stored.view());
    if (!reader.blocks()[extent.at.block].record.is_gone())
      damage.mended_bytes = mended.reconstructed_bytes;
    for (const Extent& part : damage.parts)
      damage.mended_bytes -= std::min(damage.mended_bytes, part.stored_bytes);
    damage.is_counted = true;
    co_return damage;
  }
  const int reads = reader.attempts();
  BlockTable::Pin unerased;
  if (reads > 1) unerased = reader.pin(extent.at.block);

  for (int count = 0; count < reads; ++count) {
    const std::vector<Extent> suspects = std::exchange(damage.parts, {});
    for (const Extent& suspect : suspects) {
      CO_TRY_ASSIGN(const std::vector<Extent> failing, co_await read_once(reader, suspect));
      damage.parts.insert(damage.parts.end(), failing.begin(), failing.end());
    }
  }
  co_return damage;
}

}  // namespace

Task<Result<std::vector<Extent>>> find_damaged_parts(FlashReader& reader, const Extent& extent) {
  CO_TRY_ASSIGN(ExtentDamage damage, co_await check_extent(reader, extent));
  co_return std::move(damage.parts);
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
  if (!from_) co_return co_await parity_.step();
  const Key first = *from_;
  CO_TRY_ASSIGN(const Slice slice,
                co_await store_.run<Slice>(
                    Access::read, [first](Transaction& tx) { return slice_from(tx, first); }));
  // Every read is queued in this turn of the loop, before the cleaner can erase its block.
  std::vector<Task<Result<ExtentDamage>>> reads;
  reads.reserve(slice.extents.size());
  for (const FileExtent& found : slice.extents) {
    reads.push_back(check_extent(reader_, found.extent));
    parity_.note(found.extent);
  }
  for (size_t i = 0; i < reads.size(); ++i) {
    CO_TRY_ASSIGN(const ExtentDamage damage, co_await reads[i]);
    const Extent& extent = slice.extents[i].extent;
    if (extent.on_flash() && !damage.parts.empty() && !damage.is_counted)
      reader_.report_checksum_error(extent.at.block);
    for (const Extent& part : damage.parts) add_damage(slice.extents[i].file, part);
    bytes_mended_ += damage.mended_bytes;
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
