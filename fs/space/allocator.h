// The pool of free blocks: which one to take, who may take the last ones, and erasing them.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "fs/space/block_table.h"
#include "fs/space/capacity.h"
#include "fs/space/failure_domains.h"
#include "fs/space/health.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

// Each claim may take the pool lower than the one before it.
enum class Claim : uint8_t {
  user,     // Leaves the cleaner room to work.
  cleaner,  // Leaves room for a checkpoint and for the journal.
  system,
};

struct BlockRequest {
  // Scales for chip_cost, in erases of extra wear that are worth it.
  static constexpr uint32_t kSharedChip = 16;
  static constexpr uint32_t kHotChip = 1000;
  static constexpr uint32_t kWrongChip = 100'000;

  Role role = Role::open;
  CellMode mode = CellMode::native;
  bool long_lived = false;  // Such data goes to worn blocks, and lets them rest.
  std::function<uint32_t(ChipId)> chip_cost;
};

// Which anchor candidates would do.
struct CandidateWish {
  uint32_t most_wear = UINT32_MAX;
  std::optional<Side> side;
};

class Allocator {
 public:
  // How many victims the cleaner may have in hand; each may need a block before it gives one back.
  static constexpr uint32_t kMostVictims = 8;

  Allocator(FlashQueue& flash, const Geometry& geometry, const Layout& layout,
            const FailureDomains& domains, BlockTable& blocks, Health& health);

  // Returns an erased block. The caller has checked allows(); this fails only if none is left.
  Task<Result<BlockId>> allocate(BlockRequest request);

  // Erases a block that the caller holds. False if it turned out bad, which is then recorded.
  Task<Result<bool>> erase(BlockId block, CellMode mode);

  void report_bad(BlockId block);

  // Gives a block up for good. Whoever holds it treats it as a failing one.
  void exclude(BlockId block);

  // Likewise all the blocks of a chip that has died.
  void give_up_chip(ChipId chip);

  // Frees or retires a block. No state that a recovery could arrive at may still need it.
  void release(BlockId block);

  // Likewise if it is unused; else it is left for the cleaner.
  void release_or_close(BlockId block);

  [[nodiscard]] uint32_t free_blocks() const { return free_blocks_; }
  [[nodiscard]] uint32_t free_blocks_on(Side side) const { return free_by_side_.at(side); }

  // A side with too few free blocks for its half of the metadata, while the other has more to give.
  // The cleaner makes room there. Data keeps off a side well before it gets so far.
  [[nodiscard]] std::optional<Side> short_side() const;

  // After the failure domains have changed.
  void recount_sides();

  [[nodiscard]] uint32_t floor_for(Claim claim) const;
  [[nodiscard]] bool allows(Claim claim) const;

  // Bytes that are free or could be freed, less the working blocks.
  [[nodiscard]] uint64_t spare_bytes() const;

  // How many blocks a data head may have open.
  [[nodiscard]] uint32_t stripe_width() const;

  void set_checkpoint_reserve(uint32_t blocks) { checkpoint_reserve_ = blocks; }
  [[nodiscard]] uint32_t checkpoint_reserve() const { return checkpoint_reserve_; }

  // While nothing can be cleaned, nobody waits for the cleaner. Returns whether that is news.
  bool set_cleaner_stalled(bool stalled) {
    return std::exchange(cleaner_stalled_, stalled) != stalled;
  }

  // The wear of the block that short-lived data was last given.
  [[nodiscard]] uint32_t working_wear() const { return working_wear_; }

  [[nodiscard]] bool fulfils(BlockId block, const CandidateWish& wish) const;

  // Takes the least worn free anchor candidate that fulfils the wish.
  std::optional<BlockId> take_candidate(const CandidateWish& wish);

  // Asks for the next such candidate that becomes free to be set aside.
  void want_candidate(std::optional<CandidateWish> wish);
  [[nodiscard]] std::optional<CandidateWish> wanted_candidate() const {
    return set_aside_ ? std::nullopt : wanted_;
  }

  // Takes a given free block out of the pool.
  void take(BlockId block, Role role);

 private:
  [[nodiscard]] uint32_t wear_of(BlockId block) const { return blocks_[block].record.erase_count; }
  [[nodiscard]] BlockId best_on_chip(ChipId chip, bool long_lived) const;
  [[nodiscard]] std::optional<Side> side_with_at_most(uint32_t blocks) const;
  [[nodiscard]] std::optional<BlockId> free_unfilled_block() const;
  std::optional<BlockId> choose(const BlockRequest& request);

  FlashQueue& flash_;
  const Geometry& geometry_;
  const Layout& layout_;
  const FailureDomains& domains_;
  BlockTable& blocks_;
  Health& health_;
  std::vector<std::vector<BlockId>> free_by_chip_;  // Each from most worn to least.
  std::multiset<ChipId> erasing_;  // For allocations: their askers do not know of these yet.
  uint32_t free_blocks_ = 0;
  std::array<uint32_t, 2> free_by_side_{};
  uint32_t next_turn_ = 0;
  uint32_t checkpoint_reserve_ = 0;
  uint32_t working_wear_ = 0;
  bool cleaner_stalled_ = true;
  std::optional<CandidateWish> wanted_;
  std::optional<BlockId> set_aside_;
};

}  // namespace barefs::fs
