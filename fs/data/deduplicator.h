// Spares the flash a database's second copy of a page. InnoDB writes each page to its doublewrite
// area, syncs that, and then writes the same bytes to the table. The second write is mapped to the
// flash that the first one took.
//
// Such a *twin* is an extent like any other: it is charged to its file, counts among its block's
// live bytes and has an owner record. The cleaner moves each of the two by itself. So nothing
// counts references, and no space is saved, only the program.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <optional>

#include "base/task_group.h"
#include "fs/data/extent_writer.h"
#include "fs/data/write_buffer.h"

namespace barefs::fs {

class Deduplicator {
 public:
  // A cluster that has lately been written.
  struct Original {
    InodeId file{};
    Extent extent;
    Buffer bytes;
  };

  Deduplicator(Store& store, BlockTable& blocks, const WriteBuffer& buffer)
      : store_(store), blocks_(blocks), buffer_(buffer), background_(store.loop()) {}

  // Keeps the whole clusters of overwrites that have just been committed, in place of the oldest.
  void remember(InodeId file, std::span<const UnitCopy> copies, std::span<const Extent> extents);
  void forget_all();
  [[nodiscard]] uint64_t memory_bytes() const { return recent_.size() * kClusterBytes; }

  // Finds a cluster with the same bytes as these buffered units, and gives it away: each original
  // gets one twin at most.
  std::optional<Original> take_original(const BufferedFile& file, UnitRange units);

  // Stands in for writing the units. Nothing if the original has been overwritten or is being
  // moved.
  Task<std::optional<WrittenExtents>> twin_of(Original original, InodeId file, UnitRange units);

  Task<> settle() { return background_.join(); }
  [[nodiscard]] uint64_t bytes_spared() const { return bytes_spared_; }

 private:
  static constexpr uint64_t kClusterBytes = kClusterUnits * kUnitBytes;

  struct Recent {
    Checksum key = 0;  // Of the first unit.
    std::optional<Original> original;
  };

  Task<> set_feature_bit();

  Store& store_;
  BlockTable& blocks_;
  const WriteBuffer& buffer_;
  std::deque<Recent> recent_;  // Oldest first.
  absl::flat_hash_map<Checksum, Recent*> by_key_;
  uint64_t bytes_spared_ = 0;
  TaskGroup background_;
};

}  // namespace barefs::fs
