// The parity groups of a volume (fs/format/parity.h). All are in memory, and each is also stored.
//
// A group is formed from erased blocks before anything is written to them, and lasts until the
// cleaner has emptied all of them. Its membership never changes, so its parity is written once.
#pragma once

#include <absl/container/node_hash_map.h>

#include <functional>
#include <memory>

#include "base/task.h"
#include "fs/format/node.h"
#include "fs/format/parity.h"
#include "fs/policy/group_shape.h"
#include "fs/space/block_table.h"

namespace barefs::fs {

// The file data that has less protection than the volume can give it, as footprints.
struct Rebuild {
  [[nodiscard]] uint64_t bytes() const { return degraded_bytes + misplaced_bytes; }

  uint64_t degraded_bytes = 0;   // Its group has lost a block.
  uint64_t misplaced_bytes = 0;  // It is in no group, or in one that lies closer than it could.
  double percent_done = 100;
};

class ParityGroups {
  struct Group {
    GroupBlocks blocks;
    uint32_t readers = 0;
  };

  struct LetGo {
    Signal* let_go = nullptr;
    void operator()(Group* group) const {
      if (--group->readers == 0) let_go->notify_all();
    }
  };

 public:
  // Keeps all the blocks of a group from being erased, for a read that may come to need them.
  // Unlike a pin, it does not keep the cleaner from picking the group.
  using Hold = std::unique_ptr<Group, LetGo>;

  // Stores an item, or erases it if the value is empty.
  using Recorder = std::function<void(Key, ByteView)>;

  ParityGroups(EventLoop& loop, const GroupShape& shape, BlockTable& blocks, Recorder recorder)
      : shape_(shape), blocks_(blocks), recorder_(std::move(recorder)), let_go_(loop) {}

  // The blocks of its group, or only the block itself.
  [[nodiscard]] GroupBlocks around(BlockId block) const;

  // Null if the block is in no group.
  Hold hold(BlockId block);

  void form(const GroupBlocks& blocks);

  // Takes in a group that is already in the index, unless it contradicts the volume or other
  // groups. Its blocks count as closed from then on.
  Result<> load(const Item& item);
  void forget_all();

  // A group ends in two steps, since a recovery must not find it once a block has been erased.
  // The first erases its item. The second follows when that is redundant, and waits for readers.
  void erase_item(BlockId parity) { recorder_(group_key(parity), {}); }
  Task<> dissolve(BlockId parity);

  // Marks the groups that lie too close for the present shape, so that the cleaner moves them.
  void review_distances();

  // Likewise the data that is in no group. A cut leaves some in the journal.
  void mark_ungrouped_data();

  [[nodiscard]] Rebuild rebuild() const;

 private:
  void add(const GroupBlocks& blocks);
  [[nodiscard]] bool needs_rebuild(BlockId block) const;

  const GroupShape& shape_;
  BlockTable& blocks_;
  Recorder recorder_;
  Signal let_go_;
  absl::node_hash_map<BlockId, Group> groups_;  // By the block of their parity.
  uint32_t groups_rebuilt_ = 0;                 // Since none was last in need of it.
};

}  // namespace barefs::fs
