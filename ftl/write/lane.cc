#include "ftl/write/lane.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::ftl {
namespace {

// A block is padded to its end a piece at a time. That bounds the memory for the padding, and the
// time for which other programs queue behind it: 64 KiB and about 10 ms on minflash.
constexpr uint32_t kChunksPaddedAtOnce = 4;

}  // namespace

Lane::Lane(Volume& volume, BlockId block, Stream stream)
    : volume_(volume),
      block_(block),
      chip_(volume.flash.geometry().chip_of(block)),
      stream_(stream),
      mode_(stream == Stream::sync ? volume.flash.geometry().fastest_mode() : CellMode::native),
      layout_(volume.layout.in(mode_)),
      entries_(layout_.data_slots()),
      progressed_(volume.flash.loop()),
      tasks_(volume.flash.loop()) {
  volume_.blocks.open(block_, mode_, volume_.next_sequence++);
}

Task<> Lane::run() {
  co_await start();
  volume_.changed.notify_all();
  while (phase_ != Phase::ending || in_flight_ > 0) {
    if (phase_ == Phase::padding && in_flight_ == 0) {
      pad_to(std::min(layout_.slots(), next_ + kChunksPaddedAtOnce * layout_.chunk()),
             Priority::bulk);
    }
    co_await progressed_.wait();
  }

  const Geometry& geometry = volume_.flash.geometry();
  const bool full =
      volume_.layout.pages_at(block_, mode_, next_).index == geometry.usable_pages(mode_);
  if (!full || volume_.blocks[block_].failed) check(co_await volume_.flash.close(block_));
  volume_.blocks.close(block_);
  volume_.changed.notify_all();
}

Task<> Lane::start() {
  const FlashOutcome erased = co_await volume_.flash.erase(block_, mode_, cause());
  if (!check(erased)) co_return;

  const BlockInfo& info = volume_.blocks[block_];
  const Buffer header = Buffer::zeroed(size_t{layout_.step()} * kUnitBytes);
  encode_header({volume_.superblock, mode_, info.erase_count, info.opened, volume_.marks}, block_,
                header.span());
  const PageRun pages = volume_.layout.pages_at(block_, mode_, 0);
  const FlashOutcome programmed =
      co_await volume_.flash.program(pages, header, Priority::bulk, Cause::journal);
  if (!check(programmed)) co_return;
  next_ = layout_.step();
  phase_ = Phase::ready;
}

std::optional<Sequence> Lane::oldest_in_flight() const {
  for (const Program& program : programs_) {
    if (program.in_flight) return program.queued_at;
  }
  return std::nullopt;
}

void Lane::program(const Burst& burst, Buffer data, const std::vector<Entry>& entries,
                   Priority priority) {
  CHECK(takes_programs() && burst.first == next_);
  for (const Entry& entry : entries) {
    const uint32_t index = volume_.layout.index_of(entry.slot);
    entries_[index - layout_.step()] = entry;
    safe_at_ = std::max({safe_at_, layout_.safe_at(0), layout_.safe_at(index)});
  }
  next_ = burst.end;
  if (next_ == layout_.slots()) {
    const size_t start = size_t{layout_.summary_start() - burst.first} * kUnitBytes;
    write_summary(data.slice(start, data.size() - start));
    phase_ = Phase::ending;
  }

  // An urgent program would pass an earlier one of this block.
  for (const Program& earlier : programs_) priority = std::max(priority, earlier.priority);
  ++in_flight_;
  volume_.bytes_in_flight += data.size();
  const bool has_only_records = !entries.empty() && entries.front().unit == kJournalRecord;
  programs_.push_back({burst.first, std::move(data), volume_.next_sequence++, priority,
                       has_only_records ? Cause::journal : cause()});
  tasks_.spawn(await_program(std::prev(programs_.end())));
}

Task<> Lane::await_program(std::list<Program>::iterator program) {
  const PageRun pages = volume_.layout.pages_at(block_, mode_, program->first);
  const FlashOutcome outcome =
      co_await volume_.flash.program(pages, program->data, program->priority, program->cause);
  program->in_flight = false;
  --in_flight_;
  volume_.bytes_in_flight -= program->data.size();
  if (check(outcome)) {
    programs_.erase(program);
  } else {
    ++volume_.program_failures;
  }
  if (!is_ready()) progressed_.notify_all();
  volume_.changed.notify_all();
}

void Lane::write_summary(const Buffer& into) {
  SummaryPart part{.opened = volume_.blocks[block_].opened, .closed = volume_.next_sequence++};
  auto next = entries_.begin();
  for (uint32_t index = layout_.summary_start(); index < layout_.slots(); ++index) {
    const auto end = next + std::min<ptrdiff_t>(kSummaryEntries, entries_.end() - next);
    part.entries.assign(std::exchange(next, end), end);
    encode_summary_part(part, {volume_.superblock.key, volume_.layout.slot_at(block_, index)},
                        slot_in(into, index - layout_.summary_start()).span());
  }
  volume_.blocks.set_journaled(block_, false);
}

void Lane::pad_to(uint32_t end, Priority priority) {
  if (!takes_programs() || next_ >= end) return;
  const Burst burst = layout_.padding(next_, end);
  program(burst, Buffer::zeroed(size_t{burst.end - burst.first} * kUnitBytes), {}, priority);
}

void Lane::finish() {
  CHECK(is_ready());
  phase_ = next_ > layout_.step() ? Phase::padding : Phase::ending;
  progressed_.notify_all();
}

std::optional<Buffer> Lane::buffered_data(uint32_t index) const {
  for (const Program& program : programs_) {
    if (index >= program.first && index - program.first < program.data.size() / kUnitBytes) {
      return slot_in(program.data, index - program.first);
    }
  }
  return std::nullopt;
}

bool Lane::check(FlashOutcome outcome) {
  if (outcome.ok()) return true;
  phase_ = Phase::ending;
  if (outcome.status == FlashStatus::device_failed) {
    volume_.stop({EIO, volume_.flash.device().failure_cause()});
  } else {
    volume_.blocks.fail(block_);
  }
  return false;
}

}  // namespace barefs::ftl
