#include "fs/log/journal.h"

#include <algorithm>

#include "base/codec.h"
#include "base/try.h"
#include "fs/format/extent.h"
#include "fs/log/frame_plan.h"

namespace barefs::fs {

Journal::Journal(Space& space, AnchorLog& anchors)
    : space_(space),
      anchors_(anchors),
      work_(space.loop),
      progress_(space.loop),
      blocks_(space, anchors, work_),
      writes_(space.loop) {}

Task<Result<>> Journal::start(uint64_t applied_intent) {
  last_intent_ = applied_intent_ = applied_intent;
  durable_ = anchors_.current().journal.position;
  unframed_.erase(unframed_.begin(), unframed_.begin() + static_cast<ptrdiff_t>(durable_));
  framed_ = durable_;
  started_ = true;
  pump_ = pump();
  co_return co_await blocks_.start();
}

Task<> Journal::settle() {
  do {
    co_await writes_.join();
    co_await blocks_.settle();
  } while (writes_.running() > 0);
}

void Journal::append(ByteView changes) {
  if (failure_) return;
  Encoder(unframed_).sized_bytes(changes);
  if (has_new_work()) work_.notify_all();
}

Task<Result<>> Journal::flush(uint64_t position) {
  if (!started_) co_return {};
  wanted_ = std::max(wanted_, position);
  if (has_new_work()) work_.notify_all();
  co_return co_await wait_until([this, position] { return is_durable(position); });
}

uint64_t Journal::log_intent(Intent intent, Buffer unit) {
  intents_.push_back({intent, std::move(unit)});
  work_.notify_all();
  return ++last_intent_;
}

Task<Result<>> Journal::intent_durable(uint64_t intent) {
  return wait_until([this, intent] { return applied_intent_ + to_apply_.size() >= intent; });
}

Task<Result<>> Journal::intent_applied(uint64_t intent) {
  return wait_until([this, intent] { return applied_intent_ >= intent; });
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

bool Journal::is_backlogged() const {
  const uint64_t limit = std::min<uint64_t>(512 * kKiB, journal_block_bytes(space_.geometry) / 2);
  return started_ && !failure_ && backlog_bytes() > limit;
}

bool Journal::has_room_for(size_t units) const {
  const uint64_t frame_bytes = round_up(units * kUnitBytes + 1, space_.geometry.page_bytes);
  const uint64_t blocks =
      3 * (backlog_bytes() + frame_bytes) / 2 / journal_block_bytes(space_.geometry);
  return blocks == 0 ||
         space_.allocator.free_blocks() > space_.allocator.floor_for(Claim::user) + blocks;
}

uint64_t Journal::backlog_bytes() const { return unframed_.size() + intents_.size() * kUnitBytes; }

Journal::Mark Journal::mark() const {
  return {next_frame_, position(), last_intent_, blocks_.snapshot()};
}

void Journal::abandon(const Error& cause) {
  if (!failure_) failure_ = Error{EIO, cause.describe()};
  space_.health.turn_read_only(cause.describe());
  progress_.notify_all();
  space_.changed.notify_all();
}

bool Journal::has_new_work() const {
  return !intents_.empty() || wanted_ > framed_ ||
         Frame::kHeaderBytes + unframed_.size() >= space_.geometry.page_bytes;
}

Journal::Outgoing* Journal::frame_to_retry() {
  const auto failed = std::ranges::find_if(outgoing_, [](const Outgoing& outgoing) {
    return !outgoing.in_flight && !outgoing.written_at;
  });
  return failed == outgoing_.end() ? nullptr : &*failed;
}

// Runs after whoever woke it, so syncs that arrive together share frames, as do all that arrive
// while the lanes are busy.
Task<> Journal::pump() {
  while (!failure_) {
    Outgoing* const retry = frame_to_retry();
    const bool has_work = retry != nullptr || has_new_work();
    JournalBlocks::OpenBlock* const lane = has_work ? blocks_.best_lane() : nullptr;
    if (lane == nullptr) {
      if (has_work && blocks_.failure() && writes_.running() == 0) abandon(*blocks_.failure());
      co_await work_.wait();
    } else if (retry == nullptr) {
      writes_.spawn(write(build_frame(blocks_.room_in(*lane)), *lane));
    } else if (retry->pages.size() <= blocks_.room_in(*lane)) {
      writes_.spawn(write(*retry, *lane));
    } else {
      blocks_.close(*lane);
    }
  }
}

Journal::Outgoing& Journal::build_frame(uint32_t room) {
  const bool was_backlogged = is_backlogged();
  const FramePlan plan = plan_frame({.page_bytes = space_.geometry.page_bytes,
                                     .room_bytes = room,
                                     .idle_lanes = blocks_.idle_lanes(),
                                     .change_bytes = unframed_.size(),
                                     .intents = intents_.size()});
  const auto changes_end = unframed_.begin() + plan.change_bytes;
  Frame frame{.sequence = next_frame_,
              .durable_before = next_frame_ - outgoing_.size(),
              .position = framed_,
              .first_intent = last_intent_ - intents_.size() + 1,
              .changes = Bytes(unframed_.begin(), changes_end)};
  ++next_frame_;
  framed_ += plan.change_bytes;
  unframed_.erase(unframed_.begin(), changes_end);

  std::vector<Buffer> units;
  for (; units.size() < plan.intents; intents_.pop_front()) {
    frame.intents.push_back(intents_.front().intent);
    units.push_back(std::move(intents_.front().unit));
  }
  const Buffer pages = Buffer::uninitialized(plan.frame_bytes);
  frame.encode(units, anchors_.current().journal.salt, pages.span());
  if (was_backlogged) space_.changed.notify_all();
  return outgoing_.emplace_back(Outgoing{std::move(frame), pages});
}

// A frame does not know its own address, so after a failed program the same bytes go elsewhere.
Task<> Journal::write(Outgoing& outgoing, JournalBlocks::OpenBlock& lane) {
  const Location at{lane.block, space_.geometry.fastest_mode(),
                    lane.next_page * space_.geometry.page_bytes};
  outgoing.in_flight = true;
  FlashOutcome outcome = co_await blocks_.program(lane, outgoing.pages);
  if (outcome.ok()) {
    const FlashOutcome flushed = co_await space_.flash.barrier();
    if (!flushed.ok()) outcome.status = FlashStatus::device_failed;
  }
  outgoing.in_flight = false;
  work_.notify_all();
  if (outcome.status == FlashStatus::device_failed) {
    abandon(space_.health.report_device_failure().value());
  } else if (outcome.ok()) {
    outgoing.written_at = at;
    retire_written_frames();
  }
}

void Journal::retire_written_frames() {
  for (; !outgoing_.empty() && outgoing_.front().written_at; outgoing_.pop_front()) {
    const Outgoing& first = outgoing_.front();
    durable_ = first.frame.position + first.frame.changes.size();
    for (size_t i = 0; i < first.frame.intents.size(); ++i) {
      Location unit = *first.written_at;
      unit.offset += first.frame.offset_of_unit(i, first.pages.size());
      to_apply_.push_back(unit);
    }
    progress_.notify_all();
  }
}

}  // namespace barefs::fs
