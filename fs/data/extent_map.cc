#include "fs/data/extent_map.h"

#include "base/check.h"
#include "base/try.h"

namespace barefs::fs {
namespace {

Result<> add_live_bytes(Transaction& tx, const Extent& extent, int64_t sign) {
  if (!extent.on_flash()) return {};
  TRY_ASSIGN(BlockRecord * record, tx.block(extent.at.block));
  const int64_t live = record->live_bytes + sign * extent.footprint();
  if (live < 0 || live > UINT32_MAX) return damaged("space account", extent.at);
  record->live_bytes = static_cast<uint32_t>(live);
  return {};
}

void put_extent(Transaction& tx, InodeId file, const Extent& extent) {
  tx.put(extent.key(file), extent.encode());
}

// Leaves the key at the end of the range alone if the caller is about to put an extent there.
Result<uint64_t> cut_out(Transaction& tx, InodeId file, UnitRange range, bool refilled) {
  TRY_ASSIGN(const std::vector<Extent> extents, find_extents(tx, file, range));
  uint64_t mapped = 0;
  for (const Extent& extent : extents) {
    const Extent gone = extent.slice(range);
    mapped += gone.units.count();
    tx.refund(gone.charge());
    TRY(add_live_bytes(tx, gone, -1));
    if (extent.units.first < range.first) put_extent(tx, file, extent.slice({0, range.first}));
    if (extent.units.end > range.end) {
      put_extent(tx, file, extent.slice({range.end, extent.units.end}));
    } else if (!refilled || extent.units.end < range.end) {
      tx.erase(extent.key(file));
    }
  }
  return mapped;
}

}  // namespace

Result<std::vector<Extent>> find_extents(Transaction& tx, InodeId file, UnitRange range,
                                         size_t limit) {
  std::vector<Extent> extents;
  if (range.empty()) return extents;
  Result<> decoded;
  TRY(tx.scan(keys_from(key_of(file, KeyType::extent, range.first)), [&](const Item& item) {
    Result<Extent> extent = Extent::decode(item.key, item.value);
    if (extent && !extents.empty() && extent->units.first < extents.back().units.end) {
      extent = damaged("extent: it overlaps another");
    }
    if (!extent) decoded = fail(extent.error());
    if (!extent || extent->units.first >= range.end) return false;
    extents.push_back(std::move(*extent));
    return extents.back().units.end < range.end && extents.size() < limit;
  }));
  TRY(decoded);
  return extents;
}

Task<Result<std::vector<Extent>>> look_up_extents(Store& store, InodeId file, UnitRange range,
                                                  size_t limit) {
  return store.run<std::vector<Extent>>(
      Access::read, [=](Transaction& tx) { return find_extents(tx, file, range, limit); });
}

Result<UnitRange> next_step(Transaction& tx, InodeId file, UnitRange range) {
  TRY_ASSIGN(const std::vector<Extent> extents, find_extents(tx, file, range, kExtentsPerStep));
  return extents.size() < kExtentsPerStep ? range : range.within({0, extents.back().units.end});
}

Result<uint64_t> unmap_range(Transaction& tx, InodeId file, UnitRange range) {
  return cut_out(tx, file, range, false);
}

Result<uint64_t> map_extent(Transaction& tx, InodeId file, const Extent& extent) {
  TRY_ASSIGN(const uint64_t replaced, cut_out(tx, file, extent.units, true));
  TRY(add_live_bytes(tx, extent, +1));
  put_extent(tx, file, extent);
  tx.charge(extent.charge());
  return extent.units.count() - replaced;
}

Result<> replace_extent(Transaction& tx, InodeId file, const Extent& old, const Extent& extent) {
  CHECK(old.units == extent.units);
  tx.refund(old.charge());
  TRY(add_live_bytes(tx, old, -1));
  TRY(add_live_bytes(tx, extent, +1));
  put_extent(tx, file, extent);
  tx.charge(extent.charge());
  return {};
}

Result<> record_owner(Transaction& tx, InodeId file, const Extent& written) {
  if (!written.on_flash()) return {};
  TRY_ASSIGN(BlockRecord * record, tx.block(written.at.block));
  record->has_owners = true;
  tx.put(owner_key(written.at.block, written.at.offset), Owner{file, written.units}.encode());
  return {};
}

Result<> record_twin_owner(Transaction& tx, InodeId file, const Extent& twin) {
  const Key key = owner_key(twin.at.block, twin.at.offset);
  TRY_ASSIGN(const ByteView stored, tx.get(key));
  if (stored.empty()) return record_owner(tx, file, twin);  // It lies within a longer extent.
  TRY_ASSIGN(const Owners owners, decode_owners(stored));
  Bytes value = owners.front().encode();
  Encoder(value).bytes(Owner{file, twin.units}.encode());
  tx.put(key, value);
  return {};
}

}  // namespace barefs::fs
