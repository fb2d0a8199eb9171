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

  // Moves everything out of blocks that no write point writes to, and erases their owner records.
  // Returns false if `progress` stopped it. The blocks hold no data afterwards, but a recovery
  // needs them until the record of the moves has a second copy: a recap, or a checkpoint. With
  // `sorts` the data goes to the stream that suits its lifetime, and otherwise to the cold one.
  Task<Result<bool>> empty_blocks(GroupBlocks blocks, Progress progress, bool sorts = false);

  // Moves an extent that was looked up in this turn of the event loop. What is overwritten
  // meanwhile stays overwritten. Units that are found damaged are marked as lost.
  Task<Result<>> move(InodeId file, Extent extent);

 private:
  struct Job;
  struct OwnerItem {
    Key key;
    Owner owner;
  };

  // An extent that is being read, in order to be moved.
  struct Source {
    InodeId file{};
    Extent extent;
    BlockTable::Pin pin;
    Task<Result<Buffer>> content;
  };
  using Sources = std::vector<Source>;

  // What goes to one stream.
  struct Load {
    std::vector<Content> contents;
    std::vector<const Source*> sources;  // One for each content.
  };

  Task<Result<std::vector<OwnerItem>>> next_owners(Key from, BlockId block);
  Task<> start_moves(Job& job, BlockId block);
  Task<> move_owned(Job& job, BlockId block, std::span<const OwnerItem> items);
  Task<Result<>> read_survivors(OwnerItem item, BlockId block, Sources& sources);
  Source start_reading(InodeId file, Extent extent);
  Task<Result<>> move_sources(Sources sources, bool sorts);
  Task<Result<>> write_and_remap(Stream stream, Load load);
  Task<Result<>> move_damaged(InodeId file, Extent extent);
  Task<Result<>> erase_owners(BlockId block);

  Store& store_;
  BlockTable& blocks_;
  Health& health_;
  HealthLog& health_log_;
  DataPath& data_;
};

}  // namespace barefs::fs
