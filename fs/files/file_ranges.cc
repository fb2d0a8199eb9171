#include "fs/files/file_ranges.h"

#include <algorithm>

#include "base/immovable.h"
#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

UnitRange units_past(uint64_t size) { return {divide_up(size, kUnitBytes), kMaxFileUnits}; }

// Unmaps the first step of `range`, and returns what is left of it.
Result<UnitRange> unmap_step(Transaction& tx, InodeId id, Inode& inode, UnitRange range) {
  TRY_ASSIGN(const UnitRange step, next_step(tx, id, range));
  TRY_ASSIGN(const uint64_t unmapped, unmap_range(tx, id, step));
  inode.units -= std::min(inode.units, unmapped);
  return UnitRange{step.end, range.end};
}

// Makes the bytes after `size` in its unit read as zeros, should the file grow again.
Result<> hide_tail(Transaction& tx, InodeId id, uint64_t size) {
  const UnitRange last = {size / kUnitBytes, divide_up(size, kUnitBytes)};
  TRY_ASSIGN(const std::vector<Extent> found, find_extents(tx, id, last));
  if (found.empty() || found.front().kind == ExtentKind::reserved) return {};
  Extent kept = found.front().slice({0, last.end});
  kept.shorten_last_unit(static_cast<uint32_t>(size % kUnitBytes));
  if (kept != found.front()) TRY(map_extent(tx, id, kept));
  return {};
}

Result<> reserve_holes(Transaction& tx, InodeId id, Inode& inode, UnitRange range) {
  TRY_ASSIGN(std::vector<Extent> extents, find_extents(tx, id, range));
  extents.push_back({.units = {range.end, range.end}});
  uint64_t covered = range.first;
  for (Extent& extent : extents) {
    if (std::exchange(extent.is_charged_by_size, false)) TRY(map_extent(tx, id, extent));
    const Extent hole{.kind = ExtentKind::reserved, .units = {covered, extent.units.first}};
    if (!hole.units.empty()) TRY(map_extent(tx, id, hole));
    inode.units += hole.units.count();
    covered = extent.units.end;
  }
  return {};
}

// Where a search for data or a hole has got to.
struct Search {
  uint64_t unit = 0;
  bool found = false;
};

Search search_data(const std::vector<Extent>& extents, UnitRange step, const BufferedFile* file) {
  uint64_t unit = step.end;
  const auto written = std::ranges::find_if(
      extents, [](const Extent& extent) { return extent.kind != ExtentKind::reserved; });
  if (written != extents.end()) unit = std::max(step.first, written->units.first);
  if (file != nullptr) {
    const auto dirty = file->units.lower_bound(step.first);
    if (dirty != file->units.end()) unit = std::min(unit, dirty->first);
  }
  return {unit, unit < step.end};
}

Search search_hole(const std::vector<Extent>& extents, UnitRange step, const BufferedFile* file) {
  auto extent = extents.begin();
  uint64_t unit = step.first;
  while (unit < step.end) {
    while (extent != extents.end() && extent->units.end <= unit) ++extent;
    if (extent != extents.end() && extent->units.first <= unit &&
        extent->kind != ExtentKind::reserved) {
      unit = extent->units.end;
    } else if (file != nullptr && file->units.contains(unit)) {
      ++unit;
    } else {
      return {unit, true};
    }
  }
  return {unit, false};
}

}  // namespace

// Keeps new intents of a file out of the journal. A recovery applies intents last, so none may be
// outstanding when units are dropped: it would bring them back.
class FileRanges::Reshaping : Immovable {
 public:
  explicit Reshaping(BufferedFile& file) : file_(file) { ++file_.reshaping; }
  ~Reshaping() {
    --file_.reshaping;
    file_.changed.notify_all();
  }

 private:
  BufferedFile& file_;
};

Task<Result<Attributes>> FileRanges::truncate(InodeId id, uint64_t size) {
  if (size > kMaxFileBytes) co_return fail(EFBIG);
  CO_TRY(store_.check_writable());
  const WriteBuffer::Handle file = data_.buffer.open(id);
  const RangeLock::Guard lock = co_await file->ranges.lock(kWholeFile);
  // A unit is cut only in the index. In the buffer it would part from the rest of its group.
  while (size % kUnitBytes != 0 && size < file->size && file->units.contains(size / kUnitBytes)) {
    CO_TRY(co_await data_.writeback.flush(*file));
  }
  // In a longer file, the dirty unit of a small one would take more than it has paid for.
  while (size > file->size && file->is_paid_as_small())
    CO_TRY(co_await data_.writeback.flush(*file));
  const Reshaping reshaping(*file);
  CO_TRY(co_await data_.sync_log.applied(*file));

  UnitRange rest;
  CO_TRY_ASSIGN(Inode inode,
                co_await store_.run<Inode>(Access::change, [&](Transaction& tx) -> Result<Inode> {
                  TRY_ASSIGN(Inode changed, load_regular_file(tx, id));
                  rest = {};
                  if (size <= std::max(changed.size, file->size)) {
                    TRY(hide_tail(tx, id, size));
                    TRY_ASSIGN(rest, unmap_step(tx, id, changed, units_past(size)));
                    if (!rest.empty()) enlist(tx, KeyType::trim, id);
                  }
                  changed.size = size;
                  changed.modified = changed.changed = store_.now();
                  store_inode(tx, id, changed);
                  return changed;
                }));
  data_.buffer.truncate(*file, size);
  file->modified.reset();
  if (!rest.empty()) {
    CO_TRY_ASSIGN(inode, co_await trim(id, rest));
  }
  data_.buffer.overlay(id, inode);
  co_return Attributes{id, inode};
}

Task<Result<>> FileRanges::finish_trim(InodeId id) {
  const Result<Inode> trimmed = co_await trim(id, kWholeFile);
  if (!trimmed && trimmed.error().code != ENOENT) co_return fail(trimmed.error());
  co_return {};
}

Task<Result<Inode>> FileRanges::trim(InodeId id, UnitRange range) {
  while (true) {
    UnitRange rest;
    CO_TRY_ASSIGN(const Inode inode,
                  co_await store_.run<Inode>(Access::change, [&](Transaction& tx) -> Result<Inode> {
                    TRY_ASSIGN(Inode changed, load_regular_file(tx, id));
                    TRY_ASSIGN(rest,
                               unmap_step(tx, id, changed, range.within(units_past(changed.size))));
                    if (rest.empty()) delist(tx, KeyType::trim, id);
                    store_inode(tx, id, changed);
                    return changed;
                  }));
    if (rest.empty()) co_return inode;
    range = rest;
    co_await store_.loop().yield();
  }
}

Task<Result<>> FileRanges::allocate(InodeId id, AllocateMode mode, uint64_t offset, uint64_t length,
                                    bool keep_size) {
  if (length == 0) co_return fail(EINVAL);
  if (offset > kMaxFileBytes || length > kMaxFileBytes - offset) {
    if (mode != AllocateMode::punch) co_return fail(EFBIG);
    if (offset >= kMaxFileBytes) co_return {};
    length = kMaxFileBytes - offset;
  }
  CO_TRY(store_.check_writable());
  const uint64_t end = offset + length;
  const UnitRange touched = UnitRange::covering(offset, length);
  const WriteBuffer::Handle file = data_.buffer.open(id);
  const RangeLock::Guard lock = co_await file->ranges.lock(touched);

  if (mode != AllocateMode::punch) {
    // The rest of a small file's unit is reserved in the index.
    while (touched.first == 0 && file->is_paid_as_small())
      CO_TRY(co_await data_.writeback.flush(*file));
    CO_TRY(co_await allocate_units(*file, AllocateMode::reserve, touched, keep_size ? 0 : end));
    if (mode == AllocateMode::reserve) co_return {};
  }
  const UnitRange whole{divide_up(offset, kUnitBytes), end / kUnitBytes};
  CO_TRY(
      co_await contents_.zero_within_unit(*file, offset, std::min(end, whole.first * kUnitBytes)));
  if (whole.end >= whole.first) {
    CO_TRY(co_await contents_.zero_within_unit(*file, whole.end * kUnitBytes, end));
  }
  const Reshaping reshaping(*file);
  CO_TRY(co_await data_.sync_log.applied(*file));
  co_return co_await allocate_units(*file, mode, whole, 0);
}

Task<Result<>> FileRanges::allocate_units(BufferedFile& file, AllocateMode mode, UnitRange range,
                                          uint64_t least_size) {
  do {
    CO_TRY_ASSIGN(
        const UnitRange step,
        co_await store_.run<UnitRange>(Access::change, [&](Transaction& tx) -> Result<UnitRange> {
          TRY_ASSIGN(Inode inode, load_regular_file(tx, file.id));
          TRY_ASSIGN(const UnitRange part, next_step(tx, file.id, range));
          const uint64_t old_size = std::max(inode.size, file.size);
          if (mode != AllocateMode::reserve) {
            TRY(unmap_step(tx, file.id, inode, part));
            inode.size = old_size;  // The write that set it may be among those dropped.
          }
          if (mode != AllocateMode::punch && !part.empty())
            TRY(reserve_holes(tx, file.id, inode, part));
          if (part.end == range.end) inode.size = std::max(inode.size, least_size);
          file.stamp(inode);
          inode.modified = inode.changed = store_.now();  // On ext4 a mere reservation counts too.
          store_inode(tx, file.id, inode);
          return part;
        }));
    file.modified.reset();
    if (mode == AllocateMode::reserve) {
      data_.buffer.withdraw_promises(file, step);
    } else {
      data_.buffer.drop(file, step);
    }
    range.first = step.end;
    if (!range.empty()) co_await store_.loop().yield();
  } while (!range.empty());
  co_return {};
}

Task<Result<uint64_t>> FileRanges::seek(InodeId id, uint64_t offset, bool for_data) {
  Search search{offset / kUnitBytes};
  uint64_t size = 0;
  do {
    CO_TRY_ASSIGN(
        search, co_await store_.run<Search>(Access::read, [&](Transaction& tx) -> Result<Search> {
          TRY_ASSIGN(Inode inode, load_regular_file(tx, id));
          data_.buffer.overlay(id, inode);
          size = inode.size;
          if (offset >= size) return fail(ENXIO);
          TRY_ASSIGN(const UnitRange step,
                     next_step(tx, id, {search.unit, divide_up(size, kUnitBytes)}));
          TRY_ASSIGN(const std::vector<Extent> extents, find_extents(tx, id, step));
          return (for_data ? search_data : search_hole)(extents, step, data_.buffer.find(id));
        }));
  } while (!search.found && search.unit * kUnitBytes < size);
  if (for_data && !search.found) co_return fail(ENXIO);
  co_return std::clamp(search.unit * kUnitBytes, offset, size);
}

}  // namespace barefs::fs
