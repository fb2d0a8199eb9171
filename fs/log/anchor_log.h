// Writes anchors: each to two blocks, one after the other. The blocks come from a small pool, which
// trades its worn members for fresher ones, so anchors wear no block faster than the rest.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "base/turnstile.h"
#include "fs/format/anchor.h"
#include "fs/space/space.h"

namespace barefs::fs {

class AnchorLog {
 public:
  AnchorLog(Space& space, Anchor current);

  [[nodiscard]] const Anchor& current() const { return current_; }

  // At mount: takes the stored pool, and the blocks that must outlast the next anchor, out of the
  // free blocks.
  void adopt_blocks(const std::vector<BlockId>& needed);

  // Writes the current anchor again. The one that a mount found may be torn, and fail later, so
  // this comes before anything else is erased.
  Task<Result<>> reaffirm();

  // Writes the current anchor as changed by `edit`. Ends when it is safe, with all before it.
  Task<Result<>> publish(std::function<void(Anchor&)> edit);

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
  std::optional<BlockId> pick_spare();
  void renew_pool();
  void drop(BlockId block);

  Space& space_;
  Anchor current_;
  Turnstile writers_;
  std::array<Copy, 2> copies_;
  std::vector<BlockId> pool_;

  // Until the next anchor is written, the first hold the last one, and the second are named by it.
  std::vector<BlockId> needed_;
  std::vector<BlockId> dropped_;
};

}  // namespace barefs::fs
