// Reads all file data from flash, past every cache, and checks it. The volume may be in use.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fs/maintain/scrub/damaged_range.h"
#include "fs/maintain/scrub/parity_sweep.h"
#include "fs/store/store.h"

namespace barefs::fs {

// The parts of an extent that a read would fail on. It must be lost or on flash, and have been
// looked up in this turn of the event loop.
Task<Result<std::vector<Extent>>> find_damaged_parts(FlashReader& reader, const Extent& extent);

class DataSweep {
 public:
  DataSweep(Store& store, FlashReader& reader) : store_(store), reader_(reader), parity_(reader) {}

  [[nodiscard]] bool done() const { return !from_ && parity_.done(); }

  // In the footprints of extents, like BlockTable::live_bytes().
  [[nodiscard]] uint64_t bytes_checked() const { return bytes_checked_; }

  // Those that were wrong in their block, and that parity has made up for.
  [[nodiscard]] uint64_t bytes_mended() const { return bytes_mended_; }

  // Parity is checked once the data has been.
  [[nodiscard]] uint64_t groups_with_wrong_parity() const { return parity_.wrong_groups(); }

  // Checks the next few megabytes, and reports each block with damage as weak.
  Task<Result<>> step();

  // In the order of files and offsets, with neighbours joined.
  [[nodiscard]] const std::vector<DamagedRange>& damage() const { return damage_; }

 private:
  struct FileExtent {
    InodeId file{};
    Extent extent;
  };

  struct Slice {
    std::vector<FileExtent> extents;
    std::optional<Key> next;
  };

  static Result<Slice> slice_from(Transaction& tx, Key first);
  void add_damage(InodeId file, const Extent& extent);

  Store& store_;
  FlashReader& reader_;
  std::optional<Key> from_ = key_of(kRootInode, KeyType::extent);
  uint64_t bytes_checked_ = 0;
  uint64_t bytes_mended_ = 0;
  ParitySweep parity_;
  std::vector<DamagedRange> damage_;
};

}  // namespace barefs::fs
