// Writes anchors: each to two blocks in different failure domains, one after the other. The blocks
// come from a small pool, which trades its worn members for fresher ones, so anchors wear no block
// faster than the rest.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "base/mutex.h"
#include "fs/log/anchor_search.h"
#include "fs/space/allocator.h"

namespace barefs::fs {

class AnchorLog {
 public:
  AnchorLog(FlashQueue& flash, const Topology& topology, BlockTable& blocks, Allocator& allocator,
            Health& health, Anchor current);

  [[nodiscard]] const Anchor& current() const { return current_; }

  // At mount: takes the stored pool, and the blocks that must outlast the next anchor, out of the
  // free blocks.
  void adopt_blocks(const FoundAnchors& found);

  // Writes the current anchor again. The one that a mount found may be torn, and fail later, so
  // this comes before anything else is erased.
  Task<Result<>> reaffirm();

  // Writes the current anchor as changed by `edit`. Ends when it is safe, with all before it.
  Task<Result<>> publish(std::function<void(Anchor&)> edit);

  [[nodiscard]] Signal& published() { return published_; }

  // Lowers the usable bytes in current() at once, and on flash with the next anchor.
  void limit_capacity(uint64_t usable_bytes);

 private:
  struct Copy {
    std::optional<BlockId> block;
    uint32_t next_page = 0;
    uint32_t anchors = 0;
  };

  Task<Result<>> write(Anchor next);
  Task<Result<>> append(Copy& copy, ByteView stored);
  Task<Result<>> open_next_block(Copy& copy);
  [[nodiscard]] bool is_spare(BlockId block) const;
  [[nodiscard]] std::optional<BlockId> best_spare(std::optional<BlockId> twin) const;
  std::optional<BlockId> pick_spare(std::optional<BlockId> twin);
  bool can_move_apart(const Copy& copy);
  [[nodiscard]] std::optional<BlockId> twin_of(const Copy& copy) const;
  [[nodiscard]] size_t pooled_on(Side side) const;
  [[nodiscard]] Side thinner_side() const { return pooled_on(1) < pooled_on(0) ? 1 : 0; }
  bool pool_candidate(const AnchorBlockRequest& wish);
  void renew_pool();
  std::optional<AnchorBlockRequest> replace_worn_spares();
  void drop(BlockId block);

  FlashQueue& flash_;
  const Topology& topology_;
  BlockTable& blocks_;
  Allocator& allocator_;
  Health& health_;
  Anchor current_;
  Mutex writers_;
  Signal published_;
  std::array<Copy, 2> copies_;
  std::vector<BlockId> pool_;

  // Until the next anchor is written, the first hold the last one, and the second are named by it.
  std::vector<BlockId> needed_;
  std::vector<BlockId> dropped_;

  // While the only copy of the newest anchor may be torn, the one before it may be needed again,
  // and with it blocks that now count as free. These are the blocks of that earlier anchor.
  std::optional<std::vector<BlockId>> fallback_;

  std::optional<uint64_t> capacity_limit_;
};

}  // namespace barefs::fs
