#include "fs/data/sync_log.h"

#include <algorithm>

#include "fs/data/commit_units.h"
#include "fs/data/extent_writer.h"

namespace barefs::fs {
namespace {

// The log is quick but roomy: each of its pages takes the room of two or three, and may be part
// empty. Past this, the heads do better.
constexpr size_t kMostSyncedUnits = 16;

// Where the record needs a page to itself and every page is fast and safe at once, the heads take
// the same programs as the log. They leave data in full blocks, which the cleaner moves far less.
// Behind a volatile cache they need a second flush, which pays only once cleaning is dear.
bool heads_do_better(const Space& space) {
  const Geometry& geometry = space.geometry;
  return geometry.page_bytes <= kUnitBytes && geometry.cell_type == CellType::slc &&
         (!geometry.volatile_cache || space.blocks.live_bytes() > space.allocator.spare_bytes());
}

size_t unlogged_units(const BufferedFile& file) {
  size_t count = 0;
  for (auto entry = file.units.begin(); entry != file.units.end() && count <= kMostSyncedUnits;
       ++entry) {
    if (!entry->second.logged) ++count;
  }
  return count;
}

}  // namespace

SyncLog::SyncLog(Store& store, WriteBuffer& buffer, ExtentReader& reader, Pacer& pacer)
    : store_(store), buffer_(buffer), reader_(reader), pacer_(pacer) {}

void SyncLog::start() { background_ = run(); }

Task<Result<bool>> SyncLog::try_sync(BufferedFile& file) {
  const Geometry& geometry = store_.space().geometry;
  const size_t count = unlogged_units(file);
  const bool heads_are_idle = buffer_.copies_under_way() == 0;
  if (count > kMostSyncedUnits || (heads_are_idle && heads_do_better(store_.space())))
    co_return false;
  if (count > 0) {
    const uint64_t frame_bytes = round_up(count * kUnitBytes + 1, geometry.page_bytes);
    co_await pacer_.admit_sync(frame_bytes * geometry.block_bytes() /
                               journal_block_bytes(geometry));
    const Result<> admitted = co_await store_.admit(Access::change);
    while (file.reshaping > 0) co_await file.changed.wait();
    const size_t units = unlogged_units(file);
    if (!admitted || units > kMostSyncedUnits || !store_.journal().has_room_for(units))
      co_return false;
  }

  for (auto& [unit, dirty] : file.units) {
    if (std::exchange(dirty.logged, true)) continue;
    const UnitCopy copy = buffer_.take(file, unit);
    const Intent intent{file.id, unit, copy.bytes, file.modified.value_or(Timestamp{})};
    file.last_intent = store_.journal().log_intent(intent, copy.data);
    unapplied_.push_back({buffer_.open(file.id), copy});
  }
  CO_TRY(co_await store_.journal().intent_durable(file.last_intent));
  co_return true;
}

Task<> SyncLog::run() {
  Journal& journal = store_.journal();
  Result<> outcome;
  while (outcome) {
    outcome = co_await journal.intent_to_apply();
    co_await store_.space().loop.yield();  // The syncs that wait are answered first.
    while (outcome && !journal.intents_to_apply().empty()) outcome = co_await apply_next_run();
  }
  journal.abandon(outcome.error());
  for (const Logged& logged : std::exchange(unapplied_, {})) {
    buffer_.arrived(*logged.file, {&logged.copy, 1}, false);
  }
}

// Units that follow each other in their file and in their frame become one extent.
Task<Result<>> SyncLog::apply_next_run() {
  Journal& journal = store_.journal();
  const std::deque<Location>& places = journal.intents_to_apply();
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
  reader_.remember(at, content);  // A log's next record patches the unit that was just synced.
  CO_TRY(co_await commit_units(store_, buffer_, *file, copies, extents,
                               journal.applied_intent() + copies.size()));
  journal.mark_applied(copies.size());
  co_return {};
}

}  // namespace barefs::fs
