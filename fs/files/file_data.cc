#include "fs/files/file_data.h"

#include <algorithm>

#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

// A hole is read from one shared buffer of zeros, as long as the longest extent.
constexpr uint64_t kUnitsOfZeros = 32;

// Keeps `size` bytes of the pieces, from `skipped` bytes in.
std::vector<Buffer> cut_pieces(const std::vector<Buffer>& pieces, size_t skipped, size_t size) {
  std::vector<Buffer> cut;
  for (const Buffer& piece : pieces) {
    const size_t taken = std::min(size, piece.size() - skipped);
    cut.push_back(piece.slice(std::exchange(skipped, 0), taken));
    size -= taken;
  }
  return cut;
}

// Each unit that the write touches, with the written bytes in their place and the rest unset. The
// units share their memory, so that they reach the flash without another copy.
std::vector<Buffer> spread_over_units(uint64_t offset, Buffer bytes) {
  const size_t skipped = offset % kUnitBytes;
  if (skipped != 0 || bytes.size() % kUnitBytes != 0) {
    const Buffer aligned = Buffer::uninitialized(round_up(skipped + bytes.size(), kUnitBytes));
    copy_bytes(bytes.view(), aligned.span().subspan(skipped));
    bytes = aligned;
  }
  std::vector<Buffer> units;
  units.reserve(bytes.size() / kUnitBytes);
  for (size_t start = 0; start < bytes.size(); start += kUnitBytes) {
    units.push_back(bytes.slice(start, kUnitBytes));
  }
  return units;
}

}  // namespace

const Extent* FileData::Mapping::extent_at(uint64_t unit) const {
  const auto found = std::ranges::partition_point(
      extents, [unit](const Extent& extent) { return extent.units.end <= unit; });
  return found != extents.end() && found->units.first <= unit ? &*found : nullptr;
}

FileData::FileData(Store& store, HealthLog& health_log, FlashReader& reader, DataPath& data)
    : store_(store),
      health_log_(health_log),
      reader_(reader),
      data_(data),
      zeros_(Buffer::zeroed(kUnitsOfZeros * kUnitBytes)),
      ahead_of_need_(store.loop()) {}

Task<Result<FileData::Mapping>> FileData::map(InodeId id, UnitRange range) {
  return store_.run<Mapping>(Access::read, [this, id, range](Transaction& tx) -> Result<Mapping> {
    Mapping mapping;
    TRY_ASSIGN(mapping.inode, load_regular_file(tx, id));
    if (mapping.inode.units > 0) {
      TRY_ASSIGN(mapping.extents, find_extents(tx, id, range));
    }
    data_.buffer.overlay(id, mapping.inode);
    return mapping;
  });
}

Task<Result<std::vector<Buffer>>> FileData::read(InodeId id, uint64_t offset, size_t size) {
  offset = std::min(offset, kMaxFileBytes);
  CO_TRY_ASSIGN(const Mapping mapping, co_await map(id, UnitRange::covering(offset, size)));
  const uint64_t file_size = mapping.inode.size;
  size = std::min<uint64_t>(size, file_size - std::min(file_size, offset));
  if (size == 0) co_return std::vector<Buffer>();

  const UnitRange range = UnitRange::covering(offset, size);
  data_.buffer.note_read();
  const Task<Result<std::vector<Buffer>>> reading = read_units(id, range, mapping);
  const uint64_t budget = data_.reader.cache_limit_bytes() / 2 / kUnitBytes;
  const UnitRange ahead =
      read_ahead_.after_read(id, range, budget).within(UnitRange::covering(0, file_size));
  if (!ahead.empty()) ahead_of_need_.spawn(prefetch(id, ahead));

  CO_TRY_ASSIGN(const std::vector<Buffer> pieces, co_await reading);
  ++traffic_.reads;
  traffic_.bytes_read += size;
  co_return cut_pieces(pieces, offset % kUnitBytes, size);
}

// Starts every read before it first waits, while the mapping and the buffer still agree.
Task<Result<std::vector<Buffer>>> FileData::read_units(InodeId id, UnitRange range,
                                                       const Mapping& mapping) {
  const BufferedFile* file = data_.buffer.find(id);
  const auto dirty = [file](uint64_t unit) {
    return file != nullptr && file->units.contains(unit);
  };
  std::vector<Buffer> pieces;
  struct Read {
    size_t piece = 0;
    const Extent* extent = nullptr;
    Task<Result<Buffer>> content;
  };
  std::vector<Read> reads;
  for (uint64_t unit = range.first; unit < range.end;) {
    if (dirty(unit)) {
      pieces.push_back(file->units.at(unit++).data);
      continue;
    }
    const Extent* extent = mapping.extent_at(unit);
    UnitRange run{unit, unit + 1};
    while (run.end < range.end && run.count() < kUnitsOfZeros && !dirty(run.end) &&
           mapping.extent_at(run.end) == extent) {
      ++run.end;
    }
    if (extent != nullptr && extent->kind != ExtentKind::reserved) {
      reads.push_back({pieces.size(), extent, data_.reader.read(extent->slice(run))});
      if (data_.on_read) data_.on_read(id, *extent, run);
    }
    pieces.push_back(zeros_.slice(0, run.count() * kUnitBytes));
    unit = run.end;
  }
  for (const Read& read : reads) {
    Result<Buffer> content = co_await read.content;
    if (!content) note_failed_read(id, *read.extent);
    CO_TRY_ASSIGN(pieces[read.piece], std::move(content));
  }
  co_return pieces;
}

// The cleaner then saves the rest of the block, and marks what is lost.
void FileData::note_failed_read(InodeId id, const Extent& extent) {
  if (!reader_.check_device()) return;
  health_log_.note_damage(id, extent.units);
  if (extent.on_flash()) reader_.report_weak(extent.at.block);
}

Task<> FileData::prefetch(InodeId id, UnitRange range) {
  const Result<Mapping> mapping = co_await map(id, range);
  if (!mapping) co_return;  // The read that follows will say why.
  for (const Extent& extent : mapping->extents) data_.reader.prefetch(extent);
}

Task<Result<size_t>> FileData::write(InodeId id, uint64_t offset, Buffer bytes, bool moves_times) {
  if (bytes.empty()) co_return 0;
  if (offset >= kMaxFileBytes) co_return fail(EFBIG);
  uint64_t end = std::min(offset + bytes.size(), kMaxFileBytes);
  const UnitRange range = UnitRange::covering(offset, end - offset);
  const std::vector<Buffer> units = spread_over_units(offset, bytes.slice(0, end - offset));

  const WriteBuffer::Handle file = data_.buffer.open(id);
  const RangeLock::Guard lock = co_await file->ranges.lock(range);
  CO_TRY(co_await data_.buffer.wait_for_room());
  const size_t last_bytes = end - (range.end - 1) * kUnitBytes;
  CO_TRY(co_await complete_unit(id, range.first, units.front(), offset % kUnitBytes,
                                units.size() == 1 ? last_bytes : kUnitBytes));
  if (units.size() > 1)
    CO_TRY(co_await complete_unit(id, range.end - 1, units.back(), 0, last_bytes));

  CO_TRY_ASSIGN(const size_t accepted, co_await accept(*file, offset, end, units));
  end = std::min(end, (range.first + accepted) * kUnitBytes);
  file->size = std::max(file->size, end);
  if (moves_times) file->modified = store_.now();
  ++traffic_.writes;
  traffic_.bytes_written += end - offset;
  health_log_.count_write(end - offset);
  if (is_atomic_write(offset, bytes.size())) data_.writeback.commit_if_twin(*file, range);
  if (sync_habits_.note_write(id)) ahead_of_need_.spawn(sync_ahead(id));
  co_return end - offset;
}

Task<> FileData::sync_ahead(InodeId id) {
  const WriteBuffer::Handle file = data_.buffer.open(id);
  // The sync that follows meets any failure again.
  if (!fits_inline(*file)) std::ignore = co_await data_.sync_log.try_sync(*file);
}

// Fills the bytes of `data` outside [first, end) with what the unit holds now.
Task<Result<>> FileData::complete_unit(InodeId id, uint64_t unit, Buffer data, size_t first,
                                       size_t end) {
  if (first == 0 && end == kUnitBytes) co_return {};
  const UnitRange range{unit, unit + 1};
  CO_TRY_ASSIGN(Mapping mapping, co_await map(id, range));
  if (first == 0 && unit * kUnitBytes + end >= mapping.inode.size) mapping.extents.clear();
  CO_TRY_ASSIGN(const std::vector<Buffer> old, co_await read_units(id, range, mapping));
  copy_bytes(old.front().view().first(first), data.span());
  copy_bytes(old.front().view().subspan(end), data.span().subspan(end));
  co_return {};
}

uint32_t FileData::price_of_unit(uint64_t file_bytes) const {
  const bool is_small = file_bytes <= kMaxInlineBytes && store_.super().features.has_small_files();
  return is_small ? charge_for_inline(static_cast<uint32_t>(file_bytes)) : kUnitBytes;
}

// The end of the part of `range` that there is space for.
uint64_t FileData::affordable_end(const BufferedFile& file, const Mapping& mapping, UnitRange range,
                                  uint32_t price) const {
  const auto cost_of = [&](uint64_t unit) -> uint32_t {
    const auto dirty = file.units.find(unit);
    if (dirty != file.units.end()) return price - std::min(price, dirty->second.paid);
    const Extent* extent = mapping.extent_at(unit);
    return extent == nullptr ? price : price - std::min(price, extent->unit_charge());
  };
  // A write further on makes the file too large for its first unit to go into the index.
  uint64_t cost = range.first > 0 && file.is_paid_as_small() ? cost_of(0) : 0;
  const uint64_t available = store_.available_bytes();
  for (uint64_t unit = range.first; unit < range.end; ++unit) {
    cost += cost_of(unit);
    if (cost > available) return unit;
  }
  return range.end;
}

// Puts as many of the units into the buffer as there is space for, and returns how many. The bytes
// from `offset` to `end` are the new ones.
Task<Result<size_t>> FileData::accept(BufferedFile& file, uint64_t offset, uint64_t end,
                                      std::span<const Buffer> units) {
  const UnitRange range = UnitRange::covering(offset, end - offset);
  const bool is_atomic = is_atomic_write(offset, end - offset);
  while (true) {
    CO_TRY_ASSIGN(const Mapping mapping, co_await map(file.id, range));
    CO_TRY(store_.check_writable());
    if (store_.reclaiming() && !store_.check_contents_fit()) {
      co_await store_.reclaimed();
      continue;
    }
    CO_TRY(store_.check_contents_fit());
    const uint32_t price = price_of_unit(std::max(mapping.inode.size, end));
    const uint64_t paid = affordable_end(file, mapping, range, price);
    if (paid < range.end && store_.reclaiming()) {
      co_await store_.reclaimed();
      continue;
    }
    if (paid == range.first || (is_atomic && paid < range.end)) co_return fail(ENOSPC);

    file.size = mapping.inode.size;
    if (is_atomic) data_.writeback.form_group(file, range);
    if (offset % kUnitBytes != 0) file.note_patch(range.first);
    if (end % kUnitBytes != 0) file.note_patch(range.end - 1);
    if (file.is_paid_as_small()) data_.buffer.pay_up_to(file.units.at(0), price);
    for (uint64_t unit = range.first; unit < paid; ++unit) {
      data_.buffer.put(file, unit, units[unit - range.first], mapping.extent_at(unit), price);
    }
    if (!file.units.at(range.first).fresh) note_overwrite(file, {range.first, paid});
    co_return paid - range.first;
  }
}

void FileData::note_overwrite(BufferedFile& file, UnitRange units) {
  data_.lifetimes.note_overwrite(file.id, units);
  if (data_.lifetimes.is_worth_holding(file.id, units.first, data_.buffer.most_held_bytes())) {
    data_.buffer.hold(file, units);
  }
}

Task<Result<>> FileData::zero_within_unit(BufferedFile& file, uint64_t offset, uint64_t end) {
  const uint64_t unit = offset / kUnitBytes;
  const UnitRange range{unit, unit + 1};
  CO_TRY_ASSIGN(const Mapping mapping, co_await map(file.id, range));
  const Extent* extent = mapping.extent_at(unit);
  const bool has_data =
      file.units.contains(unit) || (extent != nullptr && extent->kind != ExtentKind::reserved);
  if (offset >= std::min(end, mapping.inode.size) || !has_data) co_return {};

  const std::array data{Buffer::zeroed(kUnitBytes)};
  CO_TRY(co_await data_.buffer.wait_for_room());
  CO_TRY(co_await complete_unit(file.id, unit, data.front(), offset % kUnitBytes,
                                end - unit * kUnitBytes));
  CO_TRY(co_await accept(file, offset, std::min(end, mapping.inode.size), data));
  co_return {};
}

Task<Result<>> FileData::restore(LoggedUnit logged) {
  const Intent& intent = logged.intent;
  const UnitRange range{intent.unit, intent.unit + 1};
  const Result<Mapping> mapping = co_await map(intent.inode, range);
  if (!mapping) co_return mapping.error().code == ENOENT ? Result<>() : fail(mapping.error());

  const WriteBuffer::Handle file = data_.buffer.open(intent.inode);
  if (logged.lost) co_return co_await restore_as_lost(*file, intent);
  std::ranges::fill(logged.data.span().subspan(intent.bytes), 0);
  data_.buffer.put(*file, intent.unit, logged.data, mapping->extent_at(intent.unit), kUnitBytes);
  file->size = std::max(mapping->inode.size, intent.unit * kUnitBytes + intent.bytes);
  if (intent.modified >= mapping->inode.changed) file->modified = intent.modified;
  co_return {};
}

// The unit was synced, so its older content must not come back in its place.
Task<Result<>> FileData::restore_as_lost(BufferedFile& file, Intent intent) {
  const Extent lost{ExtentKind::lost, {intent.unit, intent.unit + 1}, intent.bytes};
  data_.buffer.drop(file, lost.units);
  health_log_.note_damage(file.id, lost.units);
  co_return co_await store_.run<void>(Access::replay, [&](Transaction& tx) -> Result<> {
    TRY_ASSIGN(Inode inode, load_regular_file(tx, file.id));
    TRY_ASSIGN(const uint64_t filled, map_extent(tx, file.id, lost));
    inode.units += filled;
    inode.size = std::max(inode.size, lost.end_byte());
    store_inode(tx, file.id, inode);
    return {};
  });
}

Task<Result<>> FileData::order_before_later_changes(InodeId id) {
  const WriteBuffer::Handle file = data_.buffer.open(id);
  if (!fits_inline(*file)) {
    CO_TRY_ASSIGN(const bool logged, co_await data_.sync_log.try_sync(*file));
    if (logged) co_return {};
  }
  co_return co_await data_.writeback.flush(*file);
}

Task<Result<>> FileData::sync(InodeId id) {
  ++traffic_.syncs;
  if (!store_.is_journalled()) co_return {};  // Mounted read-only.
  const WriteBuffer::Handle file = data_.buffer.open(id);
  const uint64_t changes = store_.last_change();
  sync_habits_.note_sync(id);
  CO_TRY(co_await order_before_later_changes(id));
  co_return co_await store_.flush(std::max(changes, file->last_commit));
}

}  // namespace barefs::fs
