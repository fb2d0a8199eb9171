#include "ftl/write/committer.h"

#include <algorithm>
#include <map>
#include <utility>

#include "base/log.h"
#include "base/try.h"

namespace barefs::ftl {
namespace {

using namespace std::chrono_literals;

// Padding wastes flash, and other writes may cover exposed pages for nothing. So a checkpoint, for
// which no flush waits, gives them this long first. In that time a busy lane of minflash programs
// nearly four pairs of pages, at 2.6 ms each.
constexpr Nanos kPaddingDelay = 10ms;

// A mount after a cut reads every block that was closed since the last checkpoint, as well as those
// that were open. A checkpoint is due once the closed ones number half of the host's lanes, so they
// add at most half to that work. This least number spreads its cost where there are few lanes.
constexpr uint32_t kLeastBlocksBetweenCheckpoints = 4;

}  // namespace

Committer::Committer(Volume& volume, Log& log) : volume_(volume), log_(log) {}

Task<Result<>> Committer::flush() {
  // Bitmaps may use the reserve, so a host that only discards has to wait for the cleaner here.
  while (volume_.map.has_stale_bitmaps() && !volume_.stopped &&
         volume_.blocks.count(BlockState::free) <= volume_.budget().recovery_floor) {
    co_await volume_.changed.wait();
  }
  CO_TRY(co_await commit_with_bitmaps(Scope::host));
  co_return Result<>();
}

Task<Result<>> Committer::checkpoint() {
  while (checkpointing_) co_await volume_.changed.wait();
  checkpointing_ = true;
  Result<> outcome = co_await write_checkpoint();
  checkpointing_ = false;
  volume_.changed.notify_all();
  co_return outcome;
}

Task<Result<>> Committer::write_checkpoint() {
  const std::vector<BlockId> dead(volume_.blocks.dead().begin(), volume_.blocks.dead().end());
  for (const BlockId block : dead) log_.journal().forget_records_in(block);
  blocks_at_checkpoint_ = log_.lanes().blocks_closed();

  CO_TRY_ASSIGN(const Sequence durable, co_await commit_with_bitmaps(Scope::all));
  volume_.marks.durable = durable;
  if (trusts_summaries_) volume_.marks.trusted = durable;

  // A mount erases only what its marks prove dead, and must find the blocks that we count as free.
  uint64_t failures = 0;
  do {
    failures = volume_.program_failures;
    CO_TRY(co_await log_.record_marks());
    CO_TRY(co_await await_programs(Scope::all));
  } while (failures != volume_.program_failures);
  for (const BlockId block : dead) recycle(block);
  co_return Result<>();
}

Task<> Committer::run() {
  while (!volume_.stopped) {
    while (!is_checkpoint_due()) co_await volume_.changed.wait();
    // If the cleaner now starts on another block, one commit will do for both.
    co_await volume_.flash.loop().yield();
    if (!is_checkpoint_due()) continue;
    if (const Result<> written = co_await checkpoint(); !written) volume_.stop(written.error());
  }
}

bool Committer::is_checkpoint_due() const {
  if (checkpointing_ || only_on_request_) return false;
  const BlockTable& blocks = volume_.blocks;
  const Budget budget = volume_.budget();
  const uint32_t dead = blocks.count(BlockState::dead);
  const bool is_short = blocks.count(BlockState::free) <= budget.host_floor;
  const bool more_to_come = blocks.count(BlockState::emptying) > 0 &&
                            blocks.count(BlockState::free) > budget.recovery_floor;
  if (dead >= budget.batch && blocks.count(BlockState::free) < budget.held_back) return true;
  if (dead > 0 && is_short && !more_to_come) return true;
  if (dead > 0 && failures_committed_ != volume_.program_failures) return true;
  return log_.lanes().blocks_closed() - blocks_at_checkpoint_ >=
         std::max(kLeastBlocksBetweenCheckpoints, budget.lanes_of(Stream::host) / 2);
}

void Committer::recycle(BlockId block) {
  if (!volume_.blocks[block].failed) return volume_.blocks.release(block);
  log(Severity::warning, "block {} has failed, and is retired", number_of(block));
  volume_.blocks.retire(block);
  volume_.map.note_bad(block);
  volume_.flash.device().mark_bad(volume_.flash.geometry().address_of(block));
}

// A bitmap lets the mount forget a unit's discard once the unit has been written again. So that
// write must be durable before the bitmap is.
Task<Result<>> Committer::save_bitmaps() {
  while (saving_bitmaps_) co_await volume_.changed.wait();
  if (!volume_.map.has_stale_bitmaps()) co_return Result<>();
  saving_bitmaps_ = true;
  std::vector<Payload> bitmaps = volume_.map.take_stale_bitmaps(volume_.next_sequence++);
  const Result<Sequence> committed = co_await commit(Scope::host);
  Result<> outcome = volume_.writable();
  if (committed) outcome = co_await log_.append_and_record(Writer::host, std::move(bitmaps));
  saving_bitmaps_ = false;
  volume_.changed.notify_all();
  co_return outcome;
}

// After a failed program, a discard may be all that stands for a write that never reached the
// flash. So the bitmaps are saved again until a commit has passed without a failure.
Task<Result<Sequence>> Committer::commit_with_bitmaps(Scope scope) {
  for (;;) {
    const uint64_t failures = volume_.program_failures;
    CO_TRY(co_await save_bitmaps());
    CO_TRY_ASSIGN(const Sequence durable, co_await commit(scope));
    if (failures == volume_.program_failures) co_return durable;
  }
}

// Yields the sequence before which all slots in the scope are durable.
Task<Result<Sequence>> Committer::commit(Scope scope) {
  for (;;) {
    // What a failed block held is moved by the cleaner, and must be durable there instead.
    while (volume_.blocks.failed_with_data() > 0 && !volume_.stopped) {
      co_await volume_.changed.wait();
    }
    const uint64_t failures = volume_.program_failures;
    const Scope covered = failures == failures_committed_ ? scope : Scope::all;
    CO_TRY_ASSIGN(const Sequence durable, co_await commit_once(covered));
    if (failures == volume_.program_failures) {
      failures_committed_ = failures;
      co_return durable;
    }
  }
}

Task<Result<Sequence>> Committer::commit_once(Scope scope) {
  const std::vector<Payload> nothing;
  if (log_.journal().backlog(Writer::host) > 0) {
    CO_TRY(co_await log_.append_and_record(Writer::host, nothing));
  }
  if (scope == Scope::all) CO_TRY(co_await log_.append_and_record(Writer::cleaner, nothing));
  const Sequence durable = volume_.next_sequence;
  co_await cover_exposed_slots(scope);
  CO_TRY(co_await await_programs(scope));
  co_return durable;
}

Task<> Committer::cover_exposed_slots(Scope scope) {
  std::map<Sequence, uint32_t> safe_at;  // By when the block was opened: lanes may come and go.
  for (const Lane* lane : lanes_in(scope)) {
    if (lane->next_index() < lane->safe_at()) {
      safe_at.emplace(volume_.blocks[lane->block()].opened, lane->safe_at());
    }
  }
  if (safe_at.empty()) co_return;
  if (scope == Scope::all) co_await volume_.flash.loop().sleep_for(kPaddingDelay);
  for (Lane* lane : lanes_in(scope)) {
    const auto target = safe_at.find(volume_.blocks[lane->block()].opened);
    if (target == safe_at.end()) continue;
    lane->pad_to(target->second, scope == Scope::host ? Priority::urgent : Priority::bulk);
  }
}

Task<Result<>> Committer::await_programs(Scope scope) {
  const Sequence now = volume_.next_sequence;
  const auto is_behind = [now](const Lane* lane) {
    return lane->oldest_in_flight().value_or(now) < now;
  };
  if (scope == Scope::host) {
    for (const Lane* lane : lanes_in(scope)) {
      if (is_behind(lane)) volume_.flash.hurry(lane->block());
    }
  }
  while (std::ranges::any_of(lanes_in(scope), is_behind)) co_await volume_.changed.wait();
  const FlashOutcome flushed = co_await volume_.flash.barrier();
  if (!flushed.ok()) volume_.stop({EIO, "the flash device cannot flush its cache"});
  co_return volume_.writable();
}

std::vector<Lane*> Committer::lanes_in(Scope scope) const {
  std::vector<Lane*> lanes;
  for (const Stream stream : kStreams) {
    if (scope == Scope::host && writer_of(stream) != Writer::host) continue;
    const std::vector<Lane*>& more = log_.lanes().of(stream);
    lanes.insert(lanes.end(), more.begin(), more.end());
  }
  return lanes;
}

}  // namespace barefs::ftl
