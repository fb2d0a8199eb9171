#include "fs/data/sync_log.h"

#include <absl/container/inlined_vector.h>

#include <algorithm>

#include "fs/data/commit_units.h"
#include "fs/data/extent_writer.h"

namespace barefs::fs {
namespace {

// The log is quick but roomy: each of its pages takes the room of two or three, and may be part
// empty. Past this, the write points do better.
constexpr size_t kMostSyncedUnits = 16;

// Where the record needs a page to itself and every page is fast and safe at once, the write points
// take the same programs as the log. They leave data in full blocks, which the cleaner moves far
// less. Behind a volatile cache they need a second flush, which pays only once cleaning is dear.
// Through the log, barefs-tune's `small-chip` programs a third more.
// With parity they would pad a whole row.
bool write_points_do_better(const Topology& topology, bool is_half_full) {
  const Geometry& geometry = topology.geometry;
  return !topology.groups.has_parity() && geometry.page_bytes <= kUnitBytes &&
         geometry.cell_type == CellType::slc && (!geometry.volatile_cache || is_half_full);
}

// It stops at the first that is too many.
using UnloggedUnits = absl::InlinedVector<uint64_t, kMostSyncedUnits + 1>;
UnloggedUnits unlogged_units(const BufferedFile& file) {
  UnloggedUnits found;
  for (auto entry = file.units.lower_bound(file.maybe_unlogged.first);
       entry != file.units.end() && entry->first < file.maybe_unlogged.end &&
       found.size() <= kMostSyncedUnits;
       ++entry) {
    if (!entry->second.logged) found.push_back(entry->first);
  }
  return found;
}

}  // namespace

SyncLog::SyncLog(Store& store, Journal& journal, const Topology& topology,
                 const Allocator& allocator, WriteBuffer& buffer, ExtentReader& reader,
                 WriteThrottle& throttle)
    : store_(store),
      journal_(journal),
      topology_(topology),
      allocator_(allocator),
      buffer_(buffer),
      reader_(reader),
      throttle_(throttle) {}

void SyncLog::start() { background_ = run(); }

Task<Result<bool>> SyncLog::try_sync(BufferedFile& file) {
  UnloggedUnits units = unlogged_units(file);
  const bool write_points_are_idle = buffer_.copies_under_way() == 0;
  if (units.size() > kMostSyncedUnits ||
      (write_points_are_idle && write_points_do_better(topology_, allocator_.is_half_full())))
    co_return false;
  if (!units.empty()) {
    const uint64_t frame_bytes = round_up(units.size() * kUnitBytes + 1, geometry_.page_bytes);
    co_await throttle_.admit_sync(frame_bytes * geometry_.block_bytes() /
                                  journal_block_bytes(geometry_));
    const Result<> admitted = co_await store_.admit(Access::change);
    while (file.reshaping > 0) co_await file.changed.wait();
    units = unlogged_units(file);
    if (!admitted || units.size() > kMostSyncedUnits || !journal_.has_room_for(units.size()))
      co_return false;
  }

  // They are all of the file's newest versions, so no atomic write is left out in part.
  file.maybe_unlogged = {};
  uint8_t logged = 0;
  for (const uint64_t unit : units) {
    file.units.at(unit).logged = true;
    const UnitCopy copy = buffer_.take(file, unit);
    const Intent intent{file.id, unit, copy.bytes, file.modified.value_or(Timestamp{})};
    ++logged;
    file.last_intent = journal_.log_intent(intent, copy.data, logged < units.size() ? logged : 0);
    unapplied_.push_back({buffer_.open(file.id), copy});
    if (topology_.groups.has_parity()) buffer_.keep_waiting(file, unit);
  }
  CO_TRY(co_await journal_.intent_durable(file.last_intent));
  co_return true;
}

Task<> SyncLog::run() {
  Result<> outcome;
  while (outcome) {
    outcome = co_await journal_.intent_to_apply();
    co_await store_.loop().yield();  // The syncs that wait are answered first.
    while (outcome && !journal_.intents_to_apply().empty()) outcome = co_await apply_next_run();
  }
  journal_.abandon(outcome.error());
  for (const Logged& logged : std::exchange(unapplied_, {})) {
    buffer_.arrived(*logged.file, {&logged.copy, 1}, false);
  }
}

// Units that follow each other in their file and in their frame become one extent.
Task<Result<>> SyncLog::apply_next_run() {
  const std::deque<Location>& places = journal_.intents_to_apply();
  const Location at = places.front();
  const WriteBuffer::Handle file = buffer_.open(unapplied_.front().file->id);
  std::vector<UnitCopy> copies;
  const auto continues_run = [&] {
    const size_t count = copies.size();
    const Location next{at.block, at.mode, at.offset + static_cast<uint32_t>(count) * kUnitBytes};
    return count < places.size() && places[count] == next && unapplied_.front().file == file &&
           unapplied_.front().copy.unit == copies.back().unit + 1 &&
           copies.back().bytes == kUnitBytes;
  };
  do {
    copies.push_back(std::move(unapplied_.front().copy));
    unapplied_.pop_front();
  } while (continues_run());

  const Buffer content = join_copies(copies);
  const std::array extents{raw_extent(copies.front().unit, content.view(), at)};
  // A log's next record patches the unit that was just synced.
  if (!topology_.groups.has_parity()) reader_.remember(at, content);
  const CommitKind kind{.intent = journal_.applied_intent() + copies.size()};
  CO_TRY(co_await commit_units(store_, buffer_, *file, copies, extents, kind));
  journal_.mark_applied(copies.size());
  co_return {};
}

}  // namespace barefs::fs
