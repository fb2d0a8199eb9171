#include "fs/data/writeback.h"

#include <algorithm>
#include <bit>

#include "fs/data/commit_units.h"

namespace barefs::fs {

bool fits_inline(const BufferedFile& file) { return file.size <= kMaxInlineBytes; }

Writeback::Writeback(Store& store, Journal& journal, Health& health, const Topology& topology,
                     const Allocator& allocator, WriteBuffer& buffer, ExtentWriter& writer)
    : store_(store),
      journal_(journal),
      health_(health),
      topology_(topology),
      allocator_(allocator),
      buffer_(buffer),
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
    while (!buffer_.wants_writeback()) co_await buffer_.writer_due().wait();
    WriteBuffer::Handle file = buffer_.open(id);
    auto next = file->waiting.lower_bound(cursor);
    if (next == file->waiting.end()) {
      file = buffer_.next_waiting_file(id);
      id = file->id;
      next = file->waiting.begin();
    }
    cursor = submit(*file, *next, extent_units);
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
  for (const auto& file : files) submit_all(*file, topology_.layout.extent_units);
  for (const auto& file : files) CO_TRY(co_await commit_versions_up_to(horizon, *file));
  co_return {};
}

Task<Result<>> Writeback::commit_versions_up_to(uint64_t horizon, BufferedFile& file) {
  const auto is_owed = [horizon](const auto& entry) { return entry.second.dirty_since <= horizon; };
  while (true) {
    const uint64_t last_write = last_write_;
    while (!file.writes_in_flight.empty() && *file.writes_in_flight.begin() <= last_write)
      co_await file.changed.wait();
    CO_TRY(co_await journal_.intent_applied(file.last_intent));
    if (std::ranges::none_of(file.units, is_owed)) co_return {};
    if (failure_) co_return fail(*failure_);
    submit_all(file, units_per_chip_for(file));  // What a truncation has made dirty again.
    file.batch.hurry();
  }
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

void Writeback::submit_all(BufferedFile& file, uint64_t most_units) {
  while (!file.waiting.empty()) submit(file, *file.waiting.begin(), most_units);
}

// Sends the run of waiting units from `first` on its way, and returns its end. Runs end at
// multiples of `most_units`, so that sequential data falls into whole, aligned extents.
uint64_t Writeback::submit(BufferedFile& file, uint64_t first, uint64_t most_units) {
  Stream stream = Stream::cold;
  if (!file.units.at(first).fresh) {
    stream = rewrites_.note(file.id, first, buffer_.version()) ? Stream::brief : Stream::hot;
  }
  std::vector<UnitCopy> copies;
  uint64_t unit = first;
  do {
    copies.push_back(buffer_.take(file, unit++));
  } while (unit % most_units != 0 && file.waiting.contains(unit));
  writes_.spawn(write_and_commit(buffer_.open(file.id), std::move(copies), stream));
  return unit;
}

Task<> Writeback::write_and_commit(WriteBuffer::Handle file, std::vector<UnitCopy> copies,
                                   Stream stream) {
  const uint64_t number = ++last_write_;
  const uint64_t earlier_intent = file->last_intent;
  file->writes_in_flight.insert(number);

  const Result<WrittenExtents> written = co_await write(*file, copies, stream);
  // A recovery applies intents last, so an older one must be marked as applied before this commit.
  Result<> outcome = co_await journal_.intent_applied(earlier_intent);
  if (!written) outcome = fail(written.error());
  if (outcome) {
    outcome = co_await commit_units(store_, buffer_, *file, copies, written->extents);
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

Task<Result<WrittenExtents>> Writeback::write(BufferedFile& file, std::span<const UnitCopy> copies,
                                              Stream stream) {
  const Buffer content = join_copies(copies);
  if (!fits_inline(file)) {
    co_return co_await writer_.write(stream, copies.front().unit, content,
                                     store_.options().compress, file.batch.join());
  }
  WrittenExtents inlined;
  inlined.extents.push_back({.kind = ExtentKind::inlined,
                             .units = {0, 1},
                             .last_unit_bytes = copies.front().bytes,
                             .inline_data = {content.view().begin(), content.view().end()}});
  co_return inlined;
}

}  // namespace barefs::fs
