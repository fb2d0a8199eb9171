#include "fs/data/extent_reader.h"

#include "base/try.h"
#include "fs/data/compression.h"
#include "fs/format/damage.h"
#include "fs/log/read_stored.h"

namespace barefs::fs {
namespace {

bool has_intact_units(const Extent& extent, ByteView stored) {
  for (const uint32_t checksum : extent.unit_checksums) {
    const ByteView unit = stored.first(std::min<size_t>(kUnitBytes, stored.size()));
    if (unit_checksum(unit) != checksum) return false;
    stored = stored.subspan(unit.size());
  }
  return true;
}

Task<Result<Buffer>> read_and_decompress(Space& space, Extent extent, Priority priority) {
  CO_TRY_ASSIGN(const Buffer frame, co_await read_frame(space, extent, priority));
  const Buffer content = Buffer::uninitialized(extent.frame_units * kUnitBytes);
  if (!decompress(frame.view(), content.span())) co_return damaged("file data", extent.at);
  co_return content;
}

}  // namespace

Task<Result<Buffer>> read_frame(Space& space, Extent extent, Priority priority) {
  CO_TRY_ASSIGN(Buffer frame,
                co_await read_stored(space, extent.at, extent.stored_bytes, priority));
  if (checksum_of(frame.view()) != extent.frame_checksum) co_return damaged("file data", extent.at);
  co_return frame;
}

ExtentReader::ExtentReader(Space& space, std::function<uint64_t()> cache_limit_bytes)
    : space_(space), cache_(space.loop, std::move(cache_limit_bytes)), fetches_(space.loop) {}

Task<Result<Buffer>> ExtentReader::read(Extent extent, Priority priority) {
  if (extent.kind == ExtentKind::lost) co_return fail(EIO, "the data was lost");
  const size_t size = extent.units.count() * kUnitBytes;
  const size_t valid = extent.end_byte() - extent.first_byte();
  ByteView content = extent.inline_data;
  Buffer stored;
  if (extent.on_flash()) {
    CO_TRY_ASSIGN(stored, co_await read_from_flash(extent, priority));
    if (valid == size) co_return stored;
    content = stored.view().first(valid);
  }
  const Buffer units = Buffer::zeroed(size);
  copy_bytes(content, units.span());
  co_return units;
}

Task<Result<Buffer>> ExtentReader::read_from_flash(const Extent& extent, Priority priority) {
  const ReadCache::EntryPtr entry = find_or_fetch(extent, priority, priority == Priority::urgent);
  if (!entry) co_return damaged("address", extent.at);
  while (!entry->content) co_await entry->filled.wait();
  CO_TRY_ASSIGN(const Buffer content, Result<Buffer>(*entry->content));

  if (extent.kind == ExtentKind::zstd) {
    co_return content.slice(extent.skipped_units * kUnitBytes, extent.units.count() * kUnitBytes);
  }
  const Buffer stored =
      content.slice(extent.at.offset - entry->address.offset, extent.stored_bytes);
  if (has_intact_units(extent, stored.view())) co_return stored;
  cache_.remove(*entry);
  co_return damaged("file data", extent.at);
}

void ExtentReader::prefetch(const Extent& extent) {
  if (extent.on_flash()) find_or_fetch(extent, Priority::ahead, true);
}

void ExtentReader::remember(Location at, Buffer bytes) {
  const auto size = static_cast<uint32_t>(bytes.size());
  cache_.add(address_of(at, false), size)->content = std::move(bytes);
}

ReadCache::Address ExtentReader::address_of(Location at, bool is_frame) const {
  return {at.block, space_.blocks[at.block].record.erase_count, is_frame, at.offset};
}

// Null if the extent lies outside the device.
ReadCache::EntryPtr ExtentReader::find_or_fetch(const Extent& extent, Priority priority,
                                                bool keep) {
  if (!space_.blocks.contains(extent.at.block) ||
      !extent.at.fits(space_.geometry, extent.stored_bytes)) {
    return nullptr;
  }
  const bool is_frame = extent.kind == ExtentKind::zstd;
  ReadCache::Address address = address_of(extent.at, is_frame);
  uint32_t size = is_frame ? extent.frame_units * kUnitBytes : extent.stored_bytes;
  if (ReadCache::EntryPtr entry = cache_.find(address, size)) return entry;

  if (!is_frame) {  // Whole pages, since their other bytes come for nothing.
    const uint32_t skipped = address.offset % space_.geometry.page_bytes;
    address.offset -= skipped;
    size = round_up(skipped + size, space_.geometry.page_bytes);
  }
  ReadCache::EntryPtr entry = cache_.add(address, size);
  fetches_.spawn(fetch(extent, priority, entry, keep));
  return entry;
}

Task<> ExtentReader::fetch(Extent extent, Priority priority, ReadCache::EntryPtr entry, bool keep) {
  if (entry->address.is_frame) {
    entry->content = co_await read_and_decompress(space_, std::move(extent), priority);
  } else {
    const Location pages{extent.at.block, extent.at.mode, entry->address.offset};
    entry->content = co_await read_stored(space_, pages, entry->size, priority);
  }
  if (!keep || !*entry->content) cache_.remove(*entry);
  entry->filled.notify_all();
}

}  // namespace barefs::fs
