#include "fs/data/writeback.h"

#include <algorithm>
#include <array>
#include <bit>

#include "fs/data/commit_units.h"

namespace barefs::fs {
namespace {

// A unit that is paid for in full stays so, or a write would undo what fallocate has reserved.
Extent inline_extent(ByteView content, uint32_t paid) {
  return {.kind = ExtentKind::inlined,
          .units = {0, 1},
          .last_unit_bytes = static_cast<uint32_t>(content.size()),
          .inline_data = {content.begin(), content.end()},
          .is_charged_by_size = paid < kUnitBytes};
}

}  // namespace

bool fits_inline(const BufferedFile& file) { return file.size <= kMaxInlineBytes; }

Writeback::Writeback(Store& store, Journal& journal, Health& health, const Topology& topology,
                     const Allocator& allocator, WriteBuffer& buffer, LifetimeGuess& lifetimes,
                     Deduplicator& deduplicator, ExtentWriter& writer)
    : store_(store),
      journal_(journal),
      health_(health),
      topology_(topology),
      allocator_(allocator),
      buffer_(buffer),
      lifetimes_(lifetimes),
      deduplicator_(deduplicator),
      writer_(writer),
      writes_(store.loop()) {}

void Writeback::start() { background_ = run(); }

// Sweeps up through one file after another. The newest units of a growing file come last, and by
// then they have usually become a whole extent.
Task<> Writeback::run() {
  const uint64_t extent_units = topology_.layout.extent_units;
  InodeId id{};
  uint64_t cursor = 0;
  while (true) {
    if (!buffer_.is_worth_writing_back()) {
      while (!buffer_.wants_writeback()) co_await buffer_.writer_due().wait();
    }
    // Small files go several at a time, so that the compressor's thread wakes once for them.
    const uint64_t goal = buffer_.copies_under_way() + extent_units;
    for (uint64_t files = 0; files < extent_units && buffer_.copies_under_way() < goal; ++files) {
      WriteBuffer::Handle file = buffer_.open(id);
      if (file->waiting.lower_bound(cursor) == file->waiting.end()) {
        file = buffer_.next_waiting_file(id);
        if (!file) break;
        id = file->id;
        cursor = 0;
      }
      cursor = submit(*file, cursor, extent_units, Urge::room);
    }
  }
}

Task<Result<>> Writeback::flush(BufferedFile& file) {
  const uint64_t horizon = buffer_.version();
  submit_all(file, units_per_chip_for(file));
  file.batch.hurry();
  return commit_versions_up_to(horizon, file);
}

Task<Result<>> Writeback::flush_all() {
  const uint64_t horizon = buffer_.version();
  std::vector<WriteBuffer::Handle> files;
  for (const InodeId id : buffer_.dirty_files()) files.push_back(buffer_.open(id));
  const ExtentWriter::Impatience impatience(writer_);
  for (const auto& file : files) {
    // The lanes of a parity group are padded to the length of the longest.
    const bool has_parity = topology_.groups.has_parity();
    submit_all(*file, has_parity ? units_per_chip_for(*file) : topology_.layout.extent_units);
  }
  for (const auto& file : files) CO_TRY(co_await commit_versions_up_to(horizon, *file));
  co_return {};
}

Task<Result<>> Writeback::commit_versions_up_to(uint64_t horizon, BufferedFile& file) {
  const auto is_owed = [horizon](const auto& entry) { return entry.second.dirty_since <= horizon; };
  CO_TRY(co_await await_earlier(file, file.last_intent, last_write_));
  if (failure_ && std::ranges::any_of(file.units, is_owed)) co_return fail(*failure_);
  co_return {};
}

void Writeback::form_group(BufferedFile& file, UnitRange write) {
  if (file.groups.group_with(write).count() > AtomicGroups::kMostUnits) {
    for (const uint64_t edge : {write.first, write.end - 1}) {
      const UnitRange group = file.groups.group_of(edge);
      if (group.count() > 1) submit(file, group.first, topology_.layout.extent_units, Urge::order);
      file.groups.remove(group);
    }
  }
  file.groups.add(write);
}

void Writeback::commit_if_twin(BufferedFile& file, UnitRange write) {
  if (file.groups.group_of(write.first) != write) return;
  Parcel parcel{.original = deduplicator_.take_original(file, write)};
  if (!parcel.original) return;
  const Stream stream = stream_for(file, write.first);
  add_run(parcel, file, write.first, write.end, kClusterUnits);
  file.groups.remove(write);
  writes_.spawn(write_and_commit(buffer_.open(file.id), std::move(parcel), stream, false));
}

// Someone waits, so a little data is spread thinly: down to one pair of pages on each chip.
// In whole extents, a sync of barefs-tune's `large-syncs` takes 70% longer.
uint64_t Writeback::units_per_chip_for(const BufferedFile& file) const {
  const uint32_t secured_pages = topology_.geometry.pages_to_secure(CellMode::native, 1);
  const uint64_t least =
      divide_up(std::max(2U, secured_pages) * topology_.geometry.page_bytes, kUnitBytes);
  const uint64_t share = divide_up(file.waiting.size(), allocator_.stripe_width());
  return std::min<uint64_t>(std::bit_ceil(std::max(least, share)), topology_.layout.extent_units);
}

void Writeback::submit_all(BufferedFile& file, uint64_t longest_run) {
  while (!file.waiting.empty()) submit(file, 0, longest_run, Urge::awaited);
}

// Sends about one extent's worth of the waiting units from `from` on their way, in whole groups,
// and returns where it stopped.
uint64_t Writeback::submit(BufferedFile& file, uint64_t from, uint64_t longest_run, Urge urge) {
  std::array<Parcel, kFileStreams> by_stream;
  for (uint64_t units = 0; units < topology_.layout.extent_units;) {
    auto next = file.waiting.lower_bound(from);
    while (urge == Urge::room && next != file.waiting.end() && file.units.at(*next).held) ++next;
    if (next == file.waiting.end()) {
      from = kMaxFileUnits;
      break;
    }
    const uint64_t first = *file.waiting.lower_bound(file.groups.group_of(*next).first);
    Parcel& parcel = by_stream.at(static_cast<size_t>(stream_for(file, first)));
    const size_t before = parcel.copies.size();
    from = add_runs(parcel, file, first, longest_run);
    units += parcel.copies.size() - before;
  }
  for (uint8_t stream = 0; stream < kFileStreams; ++stream) {
    Parcel& parcel = by_stream.at(stream);
    if (parcel.copies.empty()) continue;
    writes_.spawn(write_and_commit(buffer_.open(file.id), std::move(parcel), Stream{stream},
                                   urge == Urge::awaited));
  }
  return from;
}

Stream Writeback::stream_for(const BufferedFile& file, uint64_t unit) {
  // During a recovery no cleaner runs, and the reserve may have room for only one parity group.
  if (!background_ && topology_.groups.has_parity()) return Stream::cold;
  if (file.hinted_stream) return *file.hinted_stream;
  return file.units.at(unit).fresh ? Stream::fresh : lifetimes_.stream_for_overwrite(file.id, unit);
}

// Takes the run from `first` on, and further runs until it has all of each group that it has begun.
// Returns where it stopped.
uint64_t Writeback::add_runs(Parcel& parcel, BufferedFile& file, uint64_t first,
                             uint64_t longest_run) {
  uint64_t end = add_run(parcel, file, first, kMaxFileUnits, longest_run);
  const uint64_t group_end = file.groups.group_of(end - 1).end;
  for (auto next = file.waiting.lower_bound(end); next != file.waiting.end() && *next < group_end;
       next = file.waiting.lower_bound(end)) {
    end = add_run(parcel, file, *next, group_end, longest_run);
  }
  file.groups.remove({file.groups.group_of(first).first, group_end});
  return end;
}

// Takes the run of waiting units from `first` on, and returns its end. Runs end at multiples of
// `longest_run`, so that sequential data falls into whole, aligned extents.
uint64_t Writeback::add_run(Parcel& parcel, BufferedFile& file, uint64_t first, uint64_t limit,
                            uint64_t longest_run) {
  uint64_t unit = first;
  do {
    parcel.copies.push_back(buffer_.take(file, unit++));
  } while (unit < limit && unit % longest_run != 0 && file.waiting.contains(unit));
  const Buffer bytes = join_copies(std::span(parcel.copies).last(unit - first));
  parcel.contents.push_back({first, bytes, store_.options().compress});
  return unit;
}

// Ends when the intents up to `intent` are applied, and the file's writes up to `write` have ended.
Task<Result<>> Writeback::await_earlier(BufferedFile& file, uint64_t intent, uint64_t write) {
  while (!file.writes_in_flight.empty() && *file.writes_in_flight.begin() <= write)
    co_await file.changed.wait();
  co_return co_await journal_.intent_applied(intent);
}

Task<> Writeback::write_and_commit(WriteBuffer::Handle file, Parcel parcel, Stream stream,
                                   bool is_awaited) {
  const std::vector<UnitCopy>& copies = parcel.copies;
  const uint64_t number = ++last_write_;
  const uint64_t earlier_intent = file->last_intent;
  const uint64_t barrier = file->write_barrier;
  file->writes_in_flight.insert(number);

  Batch::Member member = file->batch.join();
  std::optional<WrittenExtents> twin;
  if (parcel.original) {
    const UnitRange units{copies.front().unit, copies.back().unit + 1};
    twin = co_await deduplicator_.twin_of(std::move(*parcel.original), file->id, units);
  }
  const CommitKind kind{.is_twin = twin.has_value()};
  Result<WrittenExtents> written;
  if (twin) {
    written = std::move(*twin);
  } else if (!parcel.original && fits_inline(*file)) {
    written->extents.push_back(
        inline_extent(parcel.contents.front().bytes.view(), copies.front().paid));
  } else {
    written = co_await writer_.write(stream, Claim::user, std::move(parcel.contents), is_awaited,
                                     std::move(member));
  }
  member.reset();
  // A recovery applies intents last, so an older one must be marked as applied before this commit.
  Result<> outcome = co_await await_earlier(*file, earlier_intent, barrier);
  if (barrier != 0 && failure_) outcome = fail(*failure_);
  if (!written) outcome = fail(written.error());
  if (outcome) {
    outcome = co_await commit_units(store_, buffer_, *file, copies, written->extents, kind);
    if (outcome && !twin && stream != Stream::fresh && !file->hinted_stream)
      deduplicator_.remember(file->id, copies, written->extents);
  } else {
    buffer_.arrived(*file, copies, false);
  }
  if (!outcome) {  // The units stay in the buffer, where they can still be read.
    failure_ = Error{EIO, outcome.error().describe()};
    health_.turn_read_only(failure_->message);
  }
  file->writes_in_flight.erase(number);
  file->changed.notify_all();
}

}  // namespace barefs::fs
