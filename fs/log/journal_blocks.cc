#include "fs/log/journal_blocks.h"

#include <algorithm>

#include "base/try.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"

namespace barefs::fs {

void JournalBlocks::Snapshot::trim(std::vector<JournalBlock>& listed) const {
  std::erase_if(listed, [this](const JournalBlock& entry) {
    return std::ranges::count(filled, entry.block) > 0;
  });
  for (JournalBlock& entry : listed) {
    const auto then = std::ranges::find(open, entry.block, &JournalBlock::block);
    if (then != open.end()) entry = *then;
  }
}

JournalBlocks::JournalBlocks(Space& space, AnchorLog& anchors, Signal& lane_free)
    : space_(space),
      anchors_(anchors),
      lane_free_(lane_free),
      mode_(space.geometry.fastest_mode()),
      changes_(space.loop) {}

void JournalBlocks::adopt_listed() {
  for (const JournalBlock& entry : anchors_.current().journal.blocks) {
    if (space_.blocks[entry.block].role != Role::free) continue;
    space_.blocks.set_role(entry.block, Role::journal);
    filled_.push_back(entry.block);
  }
}

Task<Result<>> JournalBlocks::start() {
  resupply_if_low();
  co_await settle();
  if (failure_) co_return fail(*failure_);
  co_return {};
}

uint32_t JournalBlocks::idle_lanes() const {
  uint32_t lanes = 0;
  uint32_t idle = 0;
  for (const OpenBlock& lane : open_) {
    if (lanes++ < space_.layout.journal_lanes && !lane.busy) ++idle;
  }
  return idle;
}

// Ties go to the first lane, so that a lone writer keeps one chip clear and not eight.
JournalBlocks::OpenBlock* JournalBlocks::best_lane() {
  OpenBlock* best = nullptr;
  uint32_t best_cost = UINT32_MAX;
  uint32_t lanes = 0;
  for (OpenBlock& lane : open_) {
    if (lanes++ == space_.layout.journal_lanes) break;
    const ChipId chip = space_.geometry.chip_of(lane.block);
    const uint32_t cost = 2 * space_.flash.load(chip) + (space_.flash.serves_syncs(chip) ? 0 : 1);
    if (lane.busy || cost >= best_cost) continue;
    best = &lane;
    best_cost = cost;
  }
  return best;
}

uint32_t JournalBlocks::room_in(const OpenBlock& lane) const {
  return (space_.geometry.usable_pages(mode_) - lane.next_page) * space_.geometry.page_bytes;
}

Task<FlashOutcome> JournalBlocks::program(OpenBlock& lane, Buffer frame) {
  const Geometry& geometry = space_.geometry;
  const PageRun run{lane.block, mode_, lane.next_page};
  const auto frame_pages = static_cast<uint32_t>(frame.size() / geometry.page_bytes);
  lane.next_page = geometry.pages_to_secure(mode_, run.index + frame_pages);
  if (lane.next_page > run.index + frame_pages) {  // Only where there is no SLC mode.
    const Buffer padded = Buffer::zeroed(size_t{lane.next_page - run.index} * geometry.page_bytes);
    copy_bytes(frame.view(), padded.span());
    frame = padded;
  }
  used_bytes_ += frame.size();

  lane.busy = true;
  const FlashOutcome outcome = co_await space_.flash.program(run, frame, Priority::urgent);
  lane.busy = false;
  if (!outcome.ok() && outcome.status != FlashStatus::device_failed) {
    space_.allocator.report_bad(lane.block);
  }
  if (space_.blocks[lane.block].needs_rescue() ||
      room_in(lane) < Frame::kHeaderBytes + Frame::kIntentBytes + kUnitBytes) {
    close(lane);
  }
  lane_free_.notify_all();
  co_return outcome;
}

void JournalBlocks::close(OpenBlock& lane) { changes_.spawn(finish_closing(lane)); }

void JournalBlocks::close_endangered_lanes() {
  for (auto next = open_.begin(); next != open_.end();) {
    OpenBlock& lane = *next++;  // Closing may take it off the list at once.
    if (!lane.busy && space_.blocks[lane.block].needs_rescue()) close(lane);
  }
}

Task<> JournalBlocks::finish_closing(OpenBlock& lane) {
  lane.busy = true;
  const BlockId block = lane.block;
  co_await space_.flash.close(block);
  filled_.push_back(block);
  open_.remove_if([block](const OpenBlock& open) { return open.block == block; });
  resupply_if_low();
  lane_free_.notify_all();
  space_.changed.notify_all();
}

void JournalBlocks::resupply_if_low() {
  if (resupplying_ || failure_ || open_.size() > space_.layout.journal_lanes) return;
  changes_.spawn(resupply());
}

Task<> JournalBlocks::resupply() {
  resupplying_ = true;
  do {
    if (const Result<> added = co_await add_batch(); !added) failure_ = added.error();
  } while (open_.empty() && !failure_);
  resupplying_ = false;
  lane_free_.notify_all();
}

Task<Result<>> JournalBlocks::add_batch() {
  const size_t wanted = space_.layout.journal_lanes + space_.layout.journal_batch - open_.size();
  while (listed() + wanted > kMaxJournalBlocks) {
    CO_TRY(space_.health.check_writable());
    co_await space_.changed.wait();
  }

  const auto chip_cost = [this](ChipId chip) {
    const auto sharing = std::ranges::count_if(
        open_, [&](const OpenBlock& open) { return space_.geometry.chip_of(open.block) == chip; });
    return static_cast<uint32_t>(sharing) * BlockRequest::kSharedChip;
  };
  const BlockRequest request{.role = Role::journal, .mode = mode_, .chip_cost = chip_cost};
  Allocator& allocator = space_.allocator;
  std::vector<Task<Result<BlockId>>> erases;
  while (erases.size() < wanted &&
         (open_.size() + erases.size() == 0 ||
          allocator.free_blocks() > allocator.floor_for(Claim::cleaner))) {
    erases.push_back(allocator.allocate(request));
  }
  if (erases.empty()) co_return {};

  std::vector<BlockId> batch;
  for (const auto& erase : erases) {
    CO_TRY_ASSIGN(const BlockId block, co_await erase);
    batch.push_back(block);
  }
  CO_TRY(co_await anchors_.publish([&batch](Anchor& anchor) {
    for (const BlockId block : batch) anchor.journal.blocks.push_back({block, 0});
  }));
  for (const BlockId block : batch) open_.push_back({block});
  co_return {};
}

JournalBlocks::Snapshot JournalBlocks::snapshot() const {
  Snapshot now{.filled = filled_, .used_bytes = used_bytes_};
  for (const OpenBlock& open : open_) now.open.push_back({open.block, open.next_page});
  return now;
}

void JournalBlocks::release(const Snapshot& snapshot) {
  used_bytes_ -= snapshot.used_bytes;
  for (const BlockId block : snapshot.filled) {
    std::erase(filled_, block);
    space_.allocator.release_or_close(block);
  }
}

}  // namespace barefs::fs
