#include "fs/array/evacuate.h"

#include <algorithm>

#include "fs/array/capacity_change.h"
#include "fs/array/spread.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr uint32_t kExclusionsPerStep = 4096;
constexpr Nanos kEvacuationPause = 20ms;
constexpr Nanos kEvacuationPatience = 2min;

class Evacuation {
 public:
  Evacuation(Store& store, uint32_t board)
      : store_(store), space_(store.space()), board_(board), range_(space_.geometry, board) {}

  Task<Result<>> withdraw_space() {
    const Geometry& geometry = space_.geometry;
    const uint32_t unusable = space_.blocks.size() - space_.blocks.good_blocks() +
                              count([](const Block& block) { return block.record.writable(); });
    if (!check_formattable(geometry, unusable)) {
      co_return fail(ENOSPC, "no volume fits on what is left without board {}; {}", board_,
                     kWayOut);
    }
    const uint64_t before = store_.super().usable_bytes;
    const uint64_t after = usable_bytes(geometry, unusable);
    if (after >= before) co_return {};

    co_await store_.reclaimed();
    const uint64_t used = before - store_.available_bytes();
    if (used > after) {
      co_return fail(ENOSPC, "{} is in use, and the boards other than {} hold {}; delete {}, or {}",
                     format_size(used), board_, format_size(after), format_size(used - after),
                     kWayOut);
    }
    store_.promise(before - after);  // So that no write takes it meanwhile.
    const Result<> published = co_await publish_capacity(store_, geometry.boards, after);
    store_.withdraw_promise(before - after);
    co_return published;
  }

  Task<Result<>> empty_board(const EvacuationProgress& progress) {
    Remains last;
    Nanos last_advance = space_.loop.now();
    for (Remains left = remains(); left.blocks > 0; left = remains()) {
      if (std::exchange(last, left) != left) last_advance = space_.loop.now();
      if (space_.loop.now() - last_advance > kEvacuationPatience) {
        co_return fail(ENOSPC, "no room can be made for the rest of board {}; delete files, or {}",
                       board_, kWayOut);
      }
      if (progress && !progress(left.bytes)) {
        co_return fail(ECANCELED, "board {} is not empty yet; evacuate it again to finish", board_);
      }
      CO_TRY(co_await step());
      co_await space_.loop.sleep_for(kEvacuationPause);
    }
    co_return co_await store_.checkpointer().take();
  }

 private:
  static constexpr std::string_view kWayOut = "add a board and run 'barefs grow' first";

  struct Remains {
    uint32_t blocks = 0;
    uint64_t bytes = 0;

    bool operator==(const Remains&) const = default;
  };

  [[nodiscard]] uint32_t count(const std::function<bool(const Block&)>& condition) const {
    uint32_t found = 0;
    for (uint32_t number = range_.first; number < range_.end; ++number) {
      if (condition(space_.blocks[BlockId{number}])) ++found;
    }
    return found;
  }

  [[nodiscard]] uint32_t count(Role role) const {
    return count([role](const Block& block) { return block.role == role; });
  }

  [[nodiscard]] Remains remains() const {
    Remains left;
    for (uint32_t number = range_.first; number < range_.end; ++number) {
      const Block& block = space_.blocks[BlockId{number}];
      if (block.role != Role::retired || !block.record.excluded) ++left.blocks;
      left.bytes += block.record.live_bytes + block.index_bytes;
    }
    return left;
  }

  // Excludes up to `most` more blocks that `qualifies` accepts.
  void exclude(uint32_t most, const std::function<bool(const Block&)>& qualifies) {
    for (uint32_t number = range_.first; number < range_.end && most > 0; ++number) {
      const Block& block = space_.blocks[BlockId{number}];
      if (block.record.excluded || !qualifies(block)) continue;
      space_.allocator.exclude(BlockId{number});
      --most;
    }
  }

  // The free blocks go first, so that no data moves within the board. They go no faster than the
  // cleaner can free others.
  Task<Result<>> step() {
    CO_TRY(co_await store_.admit(Access::background));
    CO_TRY(space_.health.check_writable());
    const Allocator& allocator = space_.allocator;
    exclude(kExclusionsPerStep, [&](const Block& block) {
      return block.role == Role::free && allocator.free_blocks() > allocator.floor_for(Claim::user);
    });
    space_.review_domains();
    if (count(Role::free) > 0) co_return {};

    exclude(kExclusionsPerStep, [](const Block& block) { return block.role != Role::anchor; });
    space_.review_domains();
    store_.journal().blocks().close_endangered_lanes();
    if (count(Role::journal) > 0) CO_TRY(co_await store_.checkpointer().take());
    if (count(Role::anchor) > 0) CO_TRY(co_await move_an_anchor_block());
    co_return {};
  }

  // One at a time, and only from a full pool: the other boards may have no candidate free.
  Task<Result<>> move_an_anchor_block() {
    AnchorLog& anchors = store_.anchors();
    const auto sound = std::ranges::count_if(anchors.current().pool, [this](BlockId block) {
      return !space_.blocks[block].needs_rescue();
    });
    if (sound >= space_.layout.anchor_pool) {
      exclude(1, [](const Block& block) { return block.role == Role::anchor; });
    }
    return anchors.publish([](Anchor& /*unchanged*/) {});
  }

  Store& store_;
  Space& space_;
  uint32_t board_;
  BoardBlocks range_;
};

}  // namespace

Task<Result<>> evacuate(Volume& volume, uint32_t board, EvacuationProgress progress) {
  Store& store = volume.store();
  CO_TRY(store.space().health.check_writable());
  CO_TRY(check_has_board(store.space().geometry, board));
  Evacuation evacuation(store, board);
  CO_TRY(co_await evacuation.withdraw_space());
  volume.cleaner().stop_spreading();  // It might keep the data from the only boards that are left.
  CO_TRY(co_await evacuation.empty_board(progress));
  if (is_lopsided(store.space().blocks, store.space().geometry)) volume.cleaner().spread();
  co_return {};
}

}  // namespace barefs::fs
