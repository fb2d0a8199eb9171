#include "fs/log/journal.h"

#include <algorithm>

#include "base/codec.h"
#include "base/try.h"
#include "fs/format/extent.h"
#include "fs/log/paired_page_writer.h"
#include "fs/log/whole_frame_writer.h"

namespace barefs::fs {
namespace {

std::unique_ptr<FrameWriter> frame_writer_for(EventLoop& loop, const Geometry& geometry,
                                              JournalBlocks& blocks, Signal& work) {
  if (journal_has_paired_pages(geometry)) {
    return std::make_unique<PairedPageWriter>(loop, geometry, blocks, work);
  }
  return std::make_unique<WholeFrameWriter>(loop, geometry, blocks);
}

}  // namespace

Journal::Journal(FlashQueue& flash, const Topology& topology, Health& health,
                 const AnchorLog& anchors, JournalBlocks& blocks, ChangeStream& changes)
    : topology_(topology),
      health_(health),
      anchors_(anchors),
      blocks_(blocks),
      changes_(changes),
      work_(flash.loop(), {&blocks.lane_free(), &changes.filled_a_page()}),
      progress_(flash.loop()),
      caught_up_(flash.loop()),
      lost_a_copy_(flash.loop()),
      writer_(frame_writer_for(flash.loop(), topology.geometry, blocks, work_)),
      recaps_(flash, topology, anchors, blocks, work_) {}

Task<Result<>> Journal::start(uint64_t applied_intent) {
  last_intent_ = durable_intent_ = applied_intent_ = applied_intent;
  durable_ = anchors_.current().journal.position;
  changes_.take(durable_);  // The checkpoint holds these.
  started_ = true;
  pump_ = pump();
  co_return co_await blocks_.start();
}

Task<> Journal::stop() {
  pump_.reset();
  co_await writer_->settle();
  co_await recaps_.settle();
  co_await blocks_.settle();
}

Task<Result<>> Journal::flush(uint64_t position) {
  if (!started_) co_return {};
  wanted_ = std::max(wanted_, position);
  if (has_new_work()) work_.notify_all();
  co_return co_await wait_until([this, position] { return is_durable(position); });
}

Task<Result<bool>> Journal::make_redundant(uint64_t position) {
  recaps_.hurry(position);
  work_.notify_all();
  CO_TRY(co_await flush(position));
  CO_TRY(co_await wait_until([this, position] { return recaps_.done_position() >= position; }));
  co_return recaps_.are_copies_apart();
}

uint64_t Journal::log_intent(Intent intent, Buffer unit, uint8_t unfinished) {
  intents_.push_back({intent, std::move(unit), unfinished});
  work_.notify_all();
  return ++last_intent_;
}

Task<Result<>> Journal::intent_durable(uint64_t intent) {
  return wait_until([this, intent] { return durable_intent_ >= intent; });
}

Task<Result<>> Journal::intent_to_apply() {
  return wait_until([this] { return !to_apply_.empty(); });
}

Task<Result<>> Journal::intent_applied(uint64_t intent) {
  return wait_until([this, intent] { return applied_intent_ >= intent; });
}

Task<Result<>> Journal::drain_intents() {
  draining_ = true;
  const Result<> applied = co_await intent_applied(last_intent_);
  draining_ = false;
  co_return applied;
}

Task<Result<>> Journal::wait_until(std::function<bool()> reached) {
  while (!failure_ && !reached()) co_await progress_.wait();
  if (failure_) co_return fail(*failure_);
  co_return {};
}

void Journal::mark_applied(size_t count) {
  to_apply_.erase(to_apply_.begin(), to_apply_.begin() + static_cast<ptrdiff_t>(count));
  applied_intent_ += count;
  progress_.notify_all();
}

// A sync waits for the whole backlog, which at this limit is 64 pages of 8 KiB. Half a block is as
// much as the reserve for the journal covers.
bool Journal::is_backlogged() const {
  const uint64_t limit =
      std::min<uint64_t>(512 * kKiB, journal_block_bytes(topology_.geometry) / 2);
  return started_ && !failure_ && backlog_bytes() > limit;
}

bool Journal::has_room_for(size_t units) const {
  if (draining_) return false;
  const uint64_t frame_bytes = round_up(units * kUnitBytes + 1, topology_.geometry.page_bytes);
  return blocks_.has_room_for(backlog_bytes() + frame_bytes);
}

uint64_t Journal::backlog_bytes() const {
  return changes_.waiting_bytes() + intents_.size() * kUnitBytes;
}

Journal::Mark Journal::mark() const {
  return {next_frame_, position(), last_intent_, blocks_.snapshot()};
}

void Journal::abandon(const Error& cause) {
  if (!failure_) failure_ = Error{EIO, cause.describe()};
  health_.turn_read_only(cause.describe());
  changes_.close();
  progress_.notify_all();
  caught_up_.notify_all();
}

bool Journal::has_new_work() const {
  return !intents_.empty() || wanted_ > changes_.taken() || changes_.fills_a_page();
}

// Runs after whoever woke it, so syncs that arrive together share frames, as do all that arrive
// while the lanes are busy.
Task<> Journal::pump() {
  uint64_t recapped = 0;
  while (!failure_) {
    note_durable_frames();
    retire_settled_frames();
    while (!health_.device_failed() && (recaps_.advance() || start_frame() || writer_->advance())) {
    }
    if (recapped != recaps_.done_position()) progress_.notify_all();
    recapped = recaps_.done_position();
    if (lacks_a_copy()) lost_a_copy_.notify_all();
    const bool is_owed = has_new_work() || !outgoing_.empty() || !settling_.empty();
    if (health_.device_failed()) {
      abandon(health_.report_device_failure().value());
    } else if (is_owed && blocks_.failure() && !blocks_.is_programming()) {
      abandon(*blocks_.failure());
    } else {
      co_await work_.wait();
    }
  }
}

bool Journal::start_frame() {
  if (!has_new_work()) return false;
  const std::optional<FramePlan> plan = writer_->plan(changes_.waiting_bytes(), intents_.size());
  if (!plan) return false;
  const bool was_backlogged = is_backlogged();
  build_frame(*plan);
  for (const std::shared_ptr<FramePart>& part : outgoing_.back().parts) writer_->add(part);
  if (was_backlogged) caught_up_.notify_all();
  return true;
}

void Journal::build_frame(const FramePlan& plan) {
  Frame frame{.sequence = next_frame_,
              .durable_before = next_frame_ - outgoing_.size(),
              .position = changes_.taken(),
              .first_intent = last_intent_ - intents_.size() + 1,
              .changes = changes_.take(plan.change_bytes)};
  ++next_frame_;

  const uint64_t salt = anchors_.current().journal.salt;
  const uint32_t part_bytes = detached_part_bytes(topology_.geometry.page_bytes);
  std::vector parts{
      std::make_shared<FramePart>(FramePart{Buffer::uninitialized(plan.frame_bytes)})};
  std::vector<Buffer> attached;
  std::vector<uint32_t> checksums;
  for (uint32_t i = 0; i < plan.intents; ++i, intents_.pop_front()) {
    auto& [intent, unit, unfinished] = intents_.front();
    frame.unfinished = unfinished;
    frame.intents.push_back(intent);
    checksums.push_back(unit_checksum(unit.view()));
    if (i >= plan.detached) {
      attached.push_back(std::move(unit));
      continue;
    }
    const uint32_t offset = i * kUnitBytes % part_bytes;
    if (offset == 0)
      parts.push_back(std::make_shared<FramePart>(FramePart{Buffer::zeroed(part_bytes)}));
    copy_bytes(unit.view(), parts.back()->pages.span().subspan(offset));
    frame.detached.push_back(checksum_of(unit.view(), salt));
  }
  frame.encode(attached, salt, parts.front()->pages.span());
  outgoing_.push_back({std::move(frame), std::move(parts), std::move(checksums)});
}

void Journal::note_durable_frames() {
  const auto is_durable = [](const auto& part) { return part->durable; };
  while (!outgoing_.empty() && std::ranges::all_of(outgoing_.front().parts, is_durable)) {
    const Frame& frame = outgoing_.front().frame;
    durable_ = frame.position + frame.changes.size();
    durable_intent_ += frame.intents.size();
    settling_.push_back(std::move(outgoing_.front()));
    outgoing_.pop_front();
    progress_.notify_all();
  }
}

void Journal::retire_settled_frames() {
  const uint32_t part_bytes = detached_part_bytes(topology_.geometry.page_bytes);
  const auto has_home = [](const auto& part) { return part->home.has_value(); };
  while (!settling_.empty() && std::ranges::all_of(settling_.front().parts, has_home)) {
    auto& [frame, parts, checksums] = settling_.front();
    FrameRecords records{frame.sequence, frame.position, frame.first_intent, frame.unfinished};
    for (uint32_t i = 0; i < frame.intents.size(); ++i) {
      const bool is_detached = i < frame.detached.size();
      const FramePart& part = *parts[is_detached ? 1 + i * kUnitBytes / part_bytes : 0];
      Location& unit = unfinished_.emplace_back(*part.home);
      unit.offset +=
          is_detached ? i * kUnitBytes % part_bytes : frame.offset_of_unit(i, part.pages.size());
      records.intents.push_back({frame.intents[i], unit, checksums[i]});
    }
    while (!frame.intents.empty() && unfinished_.size() > frame.unfinished) {
      to_apply_.push_back(unfinished_.front());
      unfinished_.pop_front();
    }
    records.changes = std::move(frame.changes);
    std::vector<BlockId> unit_homes;
    for (size_t i = 1; i < parts.size(); ++i) unit_homes.push_back(parts[i]->home->block);
    recaps_.add(records, parts.front()->home->block, std::move(unit_homes));
    settling_.pop_front();
    progress_.notify_all();
  }
}

}  // namespace barefs::fs
