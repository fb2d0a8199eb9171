// Moves live file data to new flash. The data does not change, and neither do its file's times.
#pragma once

#include <functional>

#include "fs/data/data_path.h"
#include "fs/store/health_log.h"

namespace barefs::fs {

class Mover {
 public:
  // Told the footprint of what has just moved. Returns whether to go on.
  using Progress = std::function<bool(uint32_t)>;

  Mover(Store& store, BlockTable& blocks, Health& health, HealthLog& health_log, DataPath& data)
      : store_(store), blocks_(blocks), health_(health), health_log_(health_log), data_(data) {}

  // Moves everything out of a block that no write point writes to, and erases its owner records.
  // Returns false if `progress` stopped it. The block is unused afterwards, but needed until the
  // journal is flushed.
  Task<Result<bool>> empty_block(BlockId block, Progress progress);

  // Moves an extent that was looked up in this turn of the event loop. What is overwritten
  // meanwhile stays overwritten. Units that are found damaged are marked as lost.
  Task<Result<>> move(InodeId file, Extent extent);

 private:
  struct Job;
  struct OwnerItem {
    Key key;
    Owner owner;
  };

  Task<Result<std::vector<OwnerItem>>> next_owners(Key from, BlockId block);
  Task<> move_owned(Job& job, OwnerItem item);
  Task<Result<>> move_unit_by_unit(InodeId file, Extent extent);
  Task<Result<>> remap(InodeId file, const Extent& old, std::span<const Extent> replacements);
  Task<Result<>> erase_owners(BlockId block);

  Store& store_;
  BlockTable& blocks_;
  Health& health_;
  HealthLog& health_log_;
  DataPath& data_;
};

}  // namespace barefs::fs
