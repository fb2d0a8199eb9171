#include "fs/scan/window.h"

#include <algorithm>

#include "fs/data/extent_map.h"
#include "fs/format/damage.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

constexpr uint32_t kWindowLeavesAhead = 32;

struct MappedStretch {
  Inode inode;
  std::vector<Extent> extents;
};

// Lays the buffered units over the extents, from left to right.
class WindowBuilder {
 public:
  WindowBuilder(FileWindow& window, const BufferedFile* file, uint64_t first_unit)
      : window_(window), file_(file), unit_(first_unit) {}

  void add(const Extent& extent) {
    add_unwritten_before(extent.units.first);
    while (unit_ < extent.units.end) {
      const uint64_t end = std::min(extent.units.end, next_unwritten());
      if (end > unit_ && extent.kind != ExtentKind::reserved) {
        Extent part = extent.slice({unit_, end});
        const uint64_t end_byte = part.end_byte();
        add_piece(end_byte, {.extent = std::move(part)});
      }
      unit_ = end;
      if (end < extent.units.end) add_unwritten_before(end + 1);
    }
  }

  void add_unwritten_before(uint64_t end) {
    for (uint64_t unit = next_unwritten(); unit < end; unit = next_unwritten()) {
      unit_ = unit;
      add_piece((unit + 1) * kUnitBytes, {.unwritten = file_->units.at(unit).data});
      ++unit_;
    }
    unit_ = std::max(unit_, end);
  }

 private:
  [[nodiscard]] uint64_t next_unwritten() const {
    if (file_ == nullptr) return kMaxFileUnits;
    const auto found = file_->units.lower_bound(unit_);
    return found == file_->units.end() ? kMaxFileUnits : found->first;
  }

  void add_piece(uint64_t end_byte, FileWindow::Piece piece) {
    piece.offset = unit_ * kUnitBytes;
    if (piece.offset >= window_.end_byte) return;
    piece.size = static_cast<uint32_t>(std::min(end_byte, window_.end_byte) - piece.offset);
    window_.pieces.push_back(std::move(piece));
  }

  FileWindow& window_;
  const BufferedFile* file_;
  uint64_t unit_;  // All before it is done.
};

}  // namespace

Task<Result<FileWindow>> open_window(Store& store, FlashReader& reader, WriteBuffer& buffer,
                                     InodeId file, uint64_t first_unit, size_t most_extents) {
  const auto look_up = [&](Transaction& tx) -> Result<MappedStretch> {
    MappedStretch found;
    TRY_ASSIGN(found.inode, load_regular_file(tx, file));
    buffer.overlay(file, found.inode);
    tx.read_ahead(kWindowLeavesAhead);
    const UnitRange rest{first_unit, divide_up(found.inode.size, kUnitBytes)};
    TRY_ASSIGN(found.extents, find_extents(tx, file, rest, most_extents));
    return found;
  };
  CO_TRY_ASSIGN(const MappedStretch mapped,
                co_await store.run<MappedStretch>(Access::read, look_up));

  FileWindow window{.end_byte = mapped.inode.size};
  if (mapped.extents.size() == most_extents) {
    window.end_byte = std::min(window.end_byte, mapped.extents.back().units.end * kUnitBytes);
  }
  window.ends_file = window.end_byte == mapped.inode.size;

  WindowBuilder builder(window, buffer.find(file), first_unit);
  for (const Extent& extent : mapped.extents) {
    if (extent.on_flash()) {
      if (!reader.blocks().contains(extent.at.block)) co_return damaged("address", extent.at);
      window.pins.push_back(reader.pin(extent.at.block));
    }
    builder.add(extent);
  }
  builder.add_unwritten_before(divide_up(window.end_byte, kUnitBytes));
  co_return window;
}

}  // namespace barefs::fs
