// The pool of free blocks: taking one, erasing it, and giving it back or up.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "base/random.h"
#include "fs/policy/placement.h"
#include "fs/space/block_table.h"
#include "fs/space/health.h"
#include "fs/space/parity_groups.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct BlockRequest {
  Role role = Role::open;
  CellMode mode = CellMode::native;
  Cause cause = Cause::user;  // Of its erase.
  bool long_lived = false;    // Such data goes to worn blocks, and lets them rest.

  // What the asker knows of a chip. The allocator adds the rest.
  std::function<ChipFigures(ChipId)> figures_of;
};

// Which anchor candidates would do.
struct AnchorBlockRequest {
  uint32_t most_wear = UINT32_MAX;
  std::optional<Side> side;
};

class Allocator {
 public:
  Allocator(FlashQueue& flash, Topology& topology, BlockTable& blocks, ParityGroups& groups,
            Health& health);

  // Takes in boards up to this number. Their blocks are unused, and not yet in the pool.
  void grow_to(uint32_t boards);

  // Works the failure domains out afresh, after chips have come into use or gone out of it. A chip
  // that has any excluded block is on its way out.
  void review_domains();

  // Returns an erased block. The caller has checked the budget; this fails only if none is left.
  Task<Result<BlockId>> allocate(BlockRequest request);

  // Likewise the blocks of a new parity group, or one block on a volume without parity. When free
  // blocks are scarce the group may be smaller than the volume's, or lie too close together.
  Task<Result<GroupBlocks>> allocate_group(BlockRequest request);

  // Erases a block that the caller holds. False if it turned out bad, which is then recorded.
  Task<Result<bool>> erase(BlockId block, CellMode mode, Cause cause);

  void report_bad(BlockId block);

  // Gives a block up for good. Whoever holds it treats it as a failing one.
  void exclude(BlockId block);

  // Likewise all the blocks of a chip that has died.
  void give_up_chip(ChipId chip);

  // Frees or retires a block. No state that a recovery could arrive at may still need it.
  void release(BlockId block);

  // Likewise if it is unused; else it is left for the cleaner.
  void release_or_close(BlockId block);

  [[nodiscard]] uint32_t free_blocks() const { return free_by_side_[0] + free_by_side_[1]; }
  [[nodiscard]] uint32_t free_blocks_on(Side side) const { return free_by_side_.at(side); }

  // A side with too few free blocks for its half of the metadata, while the other has more to give.
  // The cleaner makes room there. Data keeps off a side well before it gets so far.
  [[nodiscard]] std::optional<Side> short_side() const;

  // What the rules of fs/policy/reserves.h go by, and a signal for when it changes.
  [[nodiscard]] BlockBudget budget() const;
  [[nodiscard]] Signal& budget_changed() { return budget_changed_; }
  void set_checkpoint_reserve(uint32_t blocks);
  void set_cleaner_stalled(bool stalled);

  // The flash that the volume would have if only the blocks that `counts` accepts were good.
  [[nodiscard]] Supply supply(const std::function<bool(BlockId)>& counts) const;
  [[nodiscard]] Supply supply() const;

  // Whether the live data is more than the spare blocks could hold.
  [[nodiscard]] bool is_half_full() const {
    return blocks_.live_bytes() > uint64_t{budget().spare} * geometry_.block_bytes();
  }

  // How many lanes a write point of file data may have now.
  [[nodiscard]] uint32_t stripe_width() const;

  // How many pages can be programmed at once.
  [[nodiscard]] uint32_t dies() const;

  // The wear of the block that short-lived data was last given.
  [[nodiscard]] uint32_t working_wear() const { return working_wear_; }

  [[nodiscard]] bool fulfils(BlockId block, const AnchorBlockRequest& wish) const;

  // Takes the least worn free anchor candidate that fulfils the wish.
  std::optional<BlockId> take_candidate(const AnchorBlockRequest& wish);

  // Asks for the next such candidate that becomes free to be set aside.
  void want_candidate(std::optional<AnchorBlockRequest> wish);
  [[nodiscard]] std::optional<AnchorBlockRequest> wanted_candidate() const {
    return set_aside_ ? std::nullopt : wanted_;
  }

  // Takes a given free block out of the pool.
  void take(BlockId block, Role role);

 private:
  [[nodiscard]] uint32_t wear_of(BlockId block) const { return blocks_[block].record.erase_count; }
  [[nodiscard]] BlockId best_on_chip(ChipId chip, bool long_lived) const;
  [[nodiscard]] std::optional<Side> side_with_at_most(uint32_t blocks) const;
  [[nodiscard]] std::optional<BlockId> free_unfilled_block() const;
  [[nodiscard]] const GroupStock& stock() const;

  // `group` has the blocks that the chosen one is to lie apart from.
  std::optional<BlockId> choose(const BlockRequest& request, const GroupBlocks* group = nullptr);
  Task<Result<bool>> take_and_erase(BlockId block, const BlockRequest& request);
  Task<Result<>> fill_group(GroupBlocks& group, const BlockRequest& request);
  Failure report_exhaustion();

  FlashQueue& flash_;
  Topology& topology_;
  const Geometry& geometry_ = topology_.geometry;
  const FailureDomains& domains_ = topology_.domains;
  BlockTable& blocks_;
  ParityGroups& groups_;
  Health& health_;
  Signal budget_changed_;
  std::vector<std::vector<BlockId>> free_by_chip_;  // Each from most worn to least.
  std::multiset<ChipId> erasing_;  // For allocations: their askers do not know of these yet.

  std::array<uint32_t, 2> free_by_side_{};
  mutable std::optional<GroupStock> stock_;  // Of the free blocks, until they change.
  uint32_t next_turn_ = 0;
  Random shuffle_{0};
  uint32_t checkpoint_reserve_ = 0;
  uint32_t working_wear_ = 0;
  bool cleaner_stalled_ = true;
  std::optional<AnchorBlockRequest> wanted_;
  std::optional<BlockId> set_aside_;
};

}  // namespace barefs::fs
