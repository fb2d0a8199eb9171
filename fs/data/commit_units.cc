#include "fs/data/commit_units.h"

#include <algorithm>

#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

Result<> map_current_parts(Transaction& tx, const BufferedFile& file, Inode& inode,
                           std::span<const UnitCopy> copies, const Extent& written, bool is_twin) {
  const auto held = std::ranges::lower_bound(copies, written.units.first, {}, &UnitCopy::unit);
  const auto is_current = [&](uint64_t unit) {
    return file.may_commit(held[static_cast<ptrdiff_t>(unit - written.units.first)]);
  };
  bool mapped_any = false;
  for (uint64_t unit = written.units.first; unit < written.units.end; ++unit) {
    const uint64_t first = unit;
    while (unit < written.units.end && is_current(unit)) ++unit;
    if (unit == first) continue;
    const Extent part = written.slice({first, unit});
    TRY_ASSIGN(const uint64_t filled, map_extent(tx, file.id, part));
    inode.units += filled;
    inode.size = std::max(inode.size, part.end_byte());
    mapped_any = true;
  }
  if (!mapped_any) return {};
  return (is_twin ? record_twin_owner : record_owner)(tx, file.id, written);
}

bool leaves_file_clean(const BufferedFile& file, std::span<const UnitCopy> copies) {
  return file.units.size() <= copies.size() &&
         std::ranges::all_of(file.units, [&](const auto& entry) {
           return std::ranges::count(copies, entry.second.version, &UnitCopy::version) > 0;
         });
}

}  // namespace

Task<Result<>> commit_units(Store& store, WriteBuffer& buffer, BufferedFile& file,
                            std::span<const UnitCopy> copies, std::span<const Extent> extents,
                            CommitKind kind) {
  const uint64_t intent = kind.intent;
  bool stamped = false;
  const Access access = intent == 0 ? Access::background : Access::intent;
  const Result<> committed = co_await store.run<void>(access, [&](Transaction& tx) -> Result<> {
    if (intent != 0) tx.totals().applied_intent = intent;
    const Result<Inode> before = load_regular_file(tx, file.id);
    if (!before) return before.error().code == ENOENT ? Result<>() : fail(before.error());
    Inode inode = *before;
    for (const Extent& extent : extents)
      TRY(map_current_parts(tx, file, inode, copies, extent, kind.is_twin));

    // A run of overwrites stores its time once, with the last of them.
    stamped = inode != *before || intent != 0 || leaves_file_clean(file, copies);
    if (stamped) file.stamp(inode);
    if (inode != *before) store_inode(tx, file.id, inode);
    return {};
  });
  if (committed && stamped) file.modified.reset();
  if (intent == 0 && !std::ranges::all_of(copies, &UnitCopy::logged))
    file.last_commit = store.position();
  buffer.arrived(file, copies, committed.has_value());
  co_return committed;
}

Buffer join_copies(std::span<const UnitCopy> copies) {
  const size_t size = (copies.size() - 1) * kUnitBytes + copies.back().bytes;
  Buffer content = copies.front().data;
  const auto follows = [&content](const UnitCopy& copy) { return content.absorb(copy.data); };
  if (std::ranges::all_of(copies.subspan(1), follows)) return content.slice(0, size);

  content = Buffer::uninitialized(size);
  for (size_t i = 0; i < copies.size(); ++i) {
    copy_bytes(copies[i].data.view().first(copies[i].bytes),
               content.span().subspan(i * kUnitBytes));
  }
  return content;
}

}  // namespace barefs::fs
