#include "fs/log/recap_writer.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// A recap may wait for an erase and an anchor before it has a lane, and is promised within a
// second.
constexpr Nanos kLongestWithoutRecap = std::chrono::milliseconds(500);

}  // namespace

RecapWriter::RecapWriter(FlashQueue& flash, const Topology& topology, const AnchorLog& anchors,
                         JournalBlocks& blocks, Signal& due)
    : flash_(flash),
      topology_(topology),
      anchors_(anchors),
      blocks_(blocks),
      due_(due),
      timer_(flash_.loop(), [&due] { due.notify_all(); }),
      writes_(flash_.loop()) {
  if (journal_has_paired_pages(topology_.geometry)) pairs_.emplace(topology_.geometry);
}

void RecapWriter::add(const FrameRecords& frame, BlockId home, std::vector<BlockId> unit_homes) {
  waiting_.push_back({frame.sequence, frame.position, frame.encode(), home, std::move(unit_homes),
                      flash_.loop().now() + kLongestWithoutRecap});
  idle_bytes_ += waiting_.back().records.size();
  end_position_ = frame.position + frame.changes.size();
}

uint64_t RecapWriter::done_position() const {
  return std::max(waiting_.empty() ? end_position_ : waiting_.front().position,
                  anchors_.current().journal.position);
}

bool RecapWriter::are_copies_apart() const {
  return apart_from_frame_ <= anchors_.current().journal.frame;
}

bool RecapWriter::advance() {
  const auto oldest = std::ranges::find(waiting_, false, &Waiting::in_flight);
  if (oldest == waiting_.end()) return false;
  const auto give_up = [&] {
    idle_bytes_ -= oldest->records.size();
    waiting_.erase(oldest);
    return true;
  };
  if (oldest->sequence < anchors_.current().journal.frame) return give_up();  // Checkpointed.
  if (!is_due(*oldest)) return false;

  const uint64_t bytes =
      std::max<uint64_t>(kRecapHeaderBytes + oldest->records.size(),
                         std::min(kRecapHeaderBytes + idle_bytes_, full_bytes()));
  const auto pages = static_cast<uint32_t>(divide_up(bytes, topology_.geometry.page_bytes));
  JournalLanes lanes = lanes_for(*oldest, pages, true);
  if (lanes.empty()) {
    if (blocks_.open_lane_apart_from(oldest->home)) return false;
    apart_from_frame_ = std::max(apart_from_frame_, oldest->sequence + 1);

    lanes = lanes_for(*oldest, pages, false);  // That still covers the loss of a page.
    if (lanes.empty()) return give_up();
  }

  // Syncs favour the oldest lanes, so of equal ones this takes the newest.
  JournalLane* best = nullptr;
  std::pair<uint32_t, uint32_t> best_cost;
  for (JournalLane* lane : lanes) {
    const uint32_t end = run_in(*lane, pages).end;
    if (lane->busy || !lane->may_program_up_to(end)) continue;
    const std::pair cost(end - lane->next_page, flash_.load(lane->chip));
    if (best == nullptr || cost <= best_cost) std::tie(best, best_cost) = std::tie(lane, cost);
  }
  if (best == nullptr) return false;
  writes_.spawn(write(frames_for(oldest, best->block, pages), *best, pages));
  return true;
}

// Where a page needs its neighbour programmed before it is safe, the neighbour may as well be used.
uint64_t RecapWriter::full_bytes() const {
  const Geometry& geometry = topology_.geometry;
  const bool comes_in_pairs = pairs_ && geometry.pairing_distance == 1;
  return uint64_t{geometry.page_bytes} * (comes_in_pairs ? 2 : 1);
}

bool RecapWriter::is_due(const Waiting& oldest) {
  if (oldest.position < wanted_ || flash_.loop().now() >= oldest.deadline ||
      kRecapHeaderBytes + idle_bytes_ >= full_bytes()) {
    return true;
  }
  if (!timer_.armed()) timer_.arm(oldest.deadline);
  return false;
}

// A recap must lie in pages that no later program can harm.
SafeRun RecapWriter::run_in(const JournalLane& lane, uint32_t pages) const {
  if (pairs_) return pairs_->safe_run(lane.next_page, {&pages, 1}, 1);
  if (blocks_.room_in(lane) < pages * topology_.geometry.page_bytes) return {};
  const CellMode mode = topology_.geometry.fastest_mode();
  return {{lane.next_page}, topology_.geometry.pages_to_secure(mode, lane.next_page + pages)};
}

JournalLanes RecapWriter::lanes_for(const Waiting& frame, uint32_t pages, bool apart) const {
  JournalLanes lanes;
  for (JournalLane* lane : blocks_.lanes_for_recaps()) {
    if (apart && !topology_.domains.are_apart(lane->block, frame.home)) continue;
    // A busy lane is worth the wait. If it fills up, its successor is ordered.
    if (lane->busy || !run_in(*lane, pages).starts.empty()) lanes.push_back(lane);
  }
  return lanes;
}

// The oldest frame, and as many more as fit and would gain by a copy in this block.
RecapWriter::Frames RecapWriter::frames_for(std::list<Waiting>::iterator oldest, BlockId block,
                                            uint32_t pages) {
  const bool is_apart = topology_.domains.are_apart(block, oldest->home);
  size_t room = size_t{pages} * topology_.geometry.page_bytes - kRecapHeaderBytes;
  Frames frames;
  for (auto frame = oldest; frame != waiting_.end(); ++frame) {
    if (frame->in_flight || (is_apart && !topology_.domains.are_apart(block, frame->home)))
      continue;
    if (frame->records.size() > room) break;
    if (!is_apart) apart_from_frame_ = std::max(apart_from_frame_, frame->sequence + 1);
    room -= frame->records.size();
    frames.push_back(frame);
  }
  return frames;
}

// One loss could take this recap together with a detached unit of one of its frames. That frame
// would then look as if a cut had torn it, unless a recap elsewhere says that it was safe. So the
// last such frame is recapped again, and waits in the place of the first.
void RecapWriter::retire(const Frames& frames, BlockId block) {
  const auto fails_with_recap = [&](BlockId unit) {
    return !topology_.domains.are_apart(unit, block);
  };
  Waiting* again = nullptr;
  for (const auto frame : frames) {
    idle_bytes_ -= frame->records.size();
    if (std::ranges::any_of(frame->unit_homes, fails_with_recap) &&
        topology_.domains.are_apart(frame->home, block)) {
      if (again == nullptr) {
        again = &*frame;
        continue;
      }
      again->sequence = frame->sequence;
      again->records = std::move(frame->records);
    }
    waiting_.erase(frame);
  }
  if (again == nullptr) return;
  again->home = block;
  again->unit_homes.clear();
  idle_bytes_ += again->records.size();
}

Task<> RecapWriter::write(Frames frames, JournalLane& lane, uint32_t pages) {
  std::vector<ByteView> records;
  for (const auto frame : frames) {
    frame->in_flight = true;
    idle_bytes_ -= frame->records.size();
    records.emplace_back(frame->records);
  }
  const size_t page_bytes = topology_.geometry.page_bytes;
  const SafeRun run = run_in(lane, pages);
  const Buffer padded = Buffer::zeroed((run.end - lane.next_page) * page_bytes);
  encode_recap(records, anchors_.current().journal.salt,
               padded.span().subspan((run.starts.front() - lane.next_page) * page_bytes,
                                     pages * page_bytes));

  const BlockId block = lane.block;
  const bool written = co_await blocks_.program(lane, padded);
  for (const auto frame : frames) {
    frame->in_flight = false;
    idle_bytes_ += frame->records.size();
  }
  if (written) retire(frames, block);
  due_.notify_all();
}

}  // namespace barefs::fs
