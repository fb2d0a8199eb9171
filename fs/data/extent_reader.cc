#include "fs/data/extent_reader.h"

#include "base/try.h"
#include "fs/data/compression.h"
#include "fs/data/extent_check.h"
#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

// A longer read spans more of the slow programs on the other chips, and keeps their buses busy for
// longer. This is two pages of a database.
constexpr uint32_t kMostPagesReadAround = 4;

// The extent's stored bytes, from the filled entries that hold them in order.
Result<Buffer> gather(const Extent& extent, std::span<const ReadCache::EntryPtr> entries) {
  const Buffer joined = entries.size() > 1 ? Buffer::uninitialized(extent.stored_bytes) : Buffer();
  uint32_t done = 0;
  for (const ReadCache::EntryPtr& entry : entries) {
    if (!*entry->content) return *entry->content;
    const uint32_t skipped = extent.at.offset + done - entry->address.offset;
    const uint32_t size = std::min(extent.stored_bytes - done, entry->size - skipped);
    const Buffer part = (*entry->content)->slice(skipped, size);
    if (entries.size() == 1) return part;
    copy_bytes(part.view(), joined.span().subspan(done));
    done += size;
  }
  return joined;
}

Result<Buffer> units_in_cluster(const Extent& extent, ByteView cluster) {
  const Buffer content = Buffer::uninitialized(extent.cluster_units * kUnitBytes);
  if (!decompress(cluster, content.span())) return damaged("file data", extent.at);
  return content.slice(extent.skipped_units * kUnitBytes, extent.units.count() * kUnitBytes);
}

}  // namespace

ExtentReader::ExtentReader(FlashReader& reader, bool reads_around,
                           std::function<uint64_t()> cache_limit_bytes)
    : reader_(reader),
      reads_around_(reads_around),
      cache_(reader.loop(), std::move(cache_limit_bytes)),
      fetches_(reader.loop()) {}

Task<Result<Buffer>> ExtentReader::read(Extent extent, Priority priority, Cause cause) {
  if (extent.kind == ExtentKind::lost) co_return fail(EIO, "the data was lost");
  const size_t size = extent.units.count() * kUnitBytes;
  const size_t valid = extent.end_byte() - extent.first_byte();
  ByteView content = extent.inline_data;
  Buffer stored;
  if (extent.on_flash()) {
    CO_TRY_ASSIGN(stored, co_await read_as_stored(extent, priority, cause));
    if (extent.kind == ExtentKind::zstd) {
      CO_TRY_ASSIGN(stored, units_in_cluster(extent, stored.view()));
    }
    if (valid == size) co_return stored;
    content = stored.view().first(valid);
  }
  const Buffer units = Buffer::zeroed(size);
  copy_bytes(content, units.span());
  co_return units;
}

Task<Result<Buffer>> ExtentReader::read_as_stored(Extent extent, Priority priority, Cause cause) {
  if (!reader_.holds(extent.at, extent.stored_bytes)) co_return damaged("address", extent.at);
  const ParityGroups::Hold group = reader_.hold_group(extent.at.block);
  const int attempts = group ? 1 : reader_.attempts();
  BlockTable::Pin unerased;
  if (attempts > 1) unerased = reader_.pin(extent.at.block);

  for (int attempt = 0; attempt < attempts; ++attempt) {
    const Entries entries = find_or_fetch(extent, priority, cause, priority == Priority::urgent);
    for (const ReadCache::EntryPtr& entry : entries) {
      while (!entry->content) co_await entry->filled.wait();
    }
    CO_TRY_ASSIGN(Buffer stored, gather(extent, entries));
    if (is_intact(extent, stored.view())) {
      if (attempt > 0) reader_.report_weak(extent.at.block);
      co_return stored;
    }
    for (const ReadCache::EntryPtr& entry : entries) cache_.remove(*entry);
  }
  if (group) {
    CO_TRY_ASSIGN(MendedBytes mended,
                  co_await read_and_mend(reader_, group->blocks, extent, priority));
    if (is_intact(extent, mended.stored.view())) co_return std::move(mended.stored);
  } else {
    reader_.report_checksum_error(extent.at.block);
  }
  co_return damaged("file data", extent.at);
}

void ExtentReader::prefetch(const Extent& extent) {
  if (extent.on_flash() && reader_.holds(extent.at, extent.stored_bytes))
    find_or_fetch(extent, Priority::ahead, Cause::user, true);
}

void ExtentReader::remember(Location at, Buffer bytes) {
  const auto size = static_cast<uint32_t>(bytes.size());
  cache_.add(address_of(at), size)->content = std::move(bytes);
}

ReadCache::Address ExtentReader::address_of(Location at) const {
  return {at.block, reader_.blocks()[at.block].record.erase_count, at.offset};
}

// Whole pages are fetched, so an extent that begins in its neighbour's last page finds it here.
ExtentReader::Entries ExtentReader::find_or_fetch(const Extent& extent, Priority priority,
                                                  Cause cause, bool keep) {
  const uint32_t page_bytes = reader_.geometry().page_bytes;
  const uint32_t end = extent.at.offset + extent.stored_bytes;
  Entries entries;
  for (Location at = extent.at; at.offset < end;) {
    ReadCache::EntryPtr entry = cache_.find(address_of(at));
    if (!entry) {
      at.offset -= at.offset % page_bytes;
      entry = cache_.add(address_of(at), round_up(end, page_bytes) - at.offset);
      fetch(at, priority, cause, entry, keep);
    }
    at.offset = entry->address.offset + entry->size;
    entries.push_back(std::move(entry));
  }
  return entries;
}

// To read around a busy chip, both ways are tried, and the first to end counts.
void ExtentReader::fetch(Location pages, Priority priority, Cause cause,
                         const ReadCache::EntryPtr& entry, bool keep) {
  const ParityGroups::Hold group = reader_.hold_group(pages.block);
  const bool is_gone = group && reader_.blocks()[pages.block].record.is_gone();
  const bool reads_around = group && reads_around_ && priority == Priority::urgent &&
                            entry->size <= kMostPagesReadAround * reader_.geometry().page_bytes &&
                            reader_.is_sooner_reconstructed(group->blocks, pages.block);
  if (!is_gone)
    fetches_.spawn(fill(entry, reader_.read(pages, entry->size, priority, cause), keep));
  if (is_gone || reads_around) {
    fetches_.spawn(
        fill(entry, reader_.reconstruct(group->blocks, pages, entry->size, priority), keep));
  }
}

Task<> ExtentReader::fill(ReadCache::EntryPtr entry, Task<Result<Buffer>> read, bool keep) {
  Result<Buffer> content = co_await read;
  if (entry->content) co_return;
  entry->content = std::move(content);
  if (!keep || !*entry->content) cache_.remove(*entry);
  entry->filled.notify_all();
}

}  // namespace barefs::fs
