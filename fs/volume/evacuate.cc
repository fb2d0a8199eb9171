#include "fs/volume/evacuate.h"

#include <algorithm>

#include "fs/maintain/array/capacity_change.h"
#include "fs/maintain/array/spread.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// A step bounds what one turn of the loop adds to the journal, and the pause lets the cleaner free
// some blocks. The evacuation gives up only after far longer without progress than any victim
// takes.
constexpr uint32_t kExclusionsPerStep = 4096;
constexpr Nanos kEvacuationPause = 20ms;
constexpr Nanos kEvacuationPatience = 2min;

class Evacuation {
 public:
  Evacuation(Core& core, uint32_t board)
      : core_(core),
        store_(core.store),
        board_(board),
        range_(blocks_of_board(core.topology.geometry, board)) {}

  Task<Result<>> withdraw_space() {
    const Geometry& geometry = core_.topology.geometry;
    const Supply rest = core_.allocator.supply([&](BlockId block) {
      return geometry.address_of(block).board != board_ && core_.blocks[block].record.writable();
    });
    if (!check_formattable(rest)) {
      co_return fail(ENOSPC, "no volume fits on what is left without board {}; {}", board_,
                     kWayOut);
    }
    const uint64_t before = store_.super().usable_bytes;
    const uint64_t after = usable_bytes(rest);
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
    Nanos last_advance = core_.flash.loop().now();
    for (Remains left = remains(); left.blocks > 0; left = remains()) {
      if (std::exchange(last, left) != left) last_advance = core_.flash.loop().now();
      if (core_.flash.loop().now() - last_advance > kEvacuationPatience) {
        co_return fail(ENOSPC, "no room can be made for the rest of board {}; delete files, or {}",
                       board_, kWayOut);
      }
      if (progress && !progress(left.bytes)) {
        co_return fail(ECANCELED, "board {} is not empty yet; evacuate it again to finish", board_);
      }
      CO_TRY(co_await step());
      co_await core_.flash.loop().sleep_for(kEvacuationPause);
    }
    co_return co_await core_.checkpointer.take();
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
    for (const BlockId id : range_) {
      if (condition(core_.blocks[id])) ++found;
    }
    return found;
  }

  [[nodiscard]] uint32_t count(Role role) const {
    return count([role](const Block& block) { return block.role == role; });
  }

  [[nodiscard]] Remains remains() const {
    Remains left;
    for (const BlockId id : range_) {
      const Block& block = core_.blocks[id];
      if (block.role != Role::retired || !block.record.excluded) ++left.blocks;
      left.bytes += block.record.live_bytes + block.index_bytes;
    }
    return left;
  }

  // Excludes up to `most` more blocks that `qualifies` accepts.
  void exclude(uint32_t most, const std::function<bool(const Block&)>& qualifies) {
    for (const BlockId id : range_) {
      const Block& block = core_.blocks[id];
      if (most == 0 || block.record.excluded || !qualifies(block)) continue;
      core_.allocator.exclude(id);
      --most;
    }
  }

  // The free blocks go first, so that no data moves within the board. They go no faster than the
  // cleaner can free others, unless parity has made them useless with the first that went.
  Task<Result<>> step() {
    CO_TRY(co_await store_.admit(Access::background));
    CO_TRY(core_.health.check_writable());

    exclude(kExclusionsPerStep, [&](const Block& block) {
      return block.role == Role::free &&
             (core_.topology.groups.has_parity() || core_.allocator.budget().has_room(Claim::user));
    });
    core_.allocator.review_domains();
    if (count(Role::free) > 0) co_return {};

    exclude(kExclusionsPerStep, [](const Block& block) { return block.role != Role::anchor; });
    core_.allocator.review_domains();
    core_.journal_blocks.close_endangered_lanes();
    if (count(Role::journal) > 0) CO_TRY(co_await core_.checkpointer.take());
    if (count(Role::anchor) > 0) CO_TRY(co_await move_an_anchor_block());
    co_return {};
  }

  // One at a time, and only from a full pool: the other boards may have no candidate free.
  Task<Result<>> move_an_anchor_block() {
    AnchorLog& anchors = core_.anchors;
    const auto sound = std::ranges::count_if(anchors.current().pool, [this](BlockId block) {
      return !core_.blocks[block].needs_rescue();
    });
    if (sound >= core_.topology.layout.anchor_pool) {
      exclude(1, [](const Block& block) { return block.role == Role::anchor; });
    }
    return anchors.publish([](Anchor& /*unchanged*/) {});
  }

  Core& core_;
  Store& store_;
  uint32_t board_;
  BlockIds range_;
};

}  // namespace

Task<Result<>> evacuate(Volume& volume, uint32_t board, EvacuationProgress progress) {
  Core& core = volume.core();
  CO_TRY(core.health.check_writable());
  CO_TRY(check_has_board(core.topology.geometry, board));
  Evacuation evacuation(core, board);
  CO_TRY(co_await evacuation.withdraw_space());
  volume.cleaner().stop_spreading();  // It might keep the data from the only boards that are left.
  CO_TRY(co_await evacuation.empty_board(progress));
  if (is_lopsided(core.blocks, core.topology.geometry)) volume.cleaner().spread();
  co_return {};
}

}  // namespace barefs::fs
