#include "ftl/disk.h"

#include <algorithm>

#include "base/try.h"
#include "ftl/cache/reader.h"
#include "ftl/cache/write_buffer.h"
#include "ftl/clean/cleaner.h"
#include "ftl/mount/clean_mark.h"
#include "ftl/mount/recovery.h"

namespace barefs::ftl {

struct Disk::Parts {
  Parts(FlashQueue& flash, Layout layout, Superblock superblock, const MountSettings& settings)
      : volume(flash, std::move(layout), std::move(superblock)),
        log(volume, settings.allocation),
        committer(volume, log),
        cleaner(volume, log, settings),
        cache(volume, settings.memory_bytes),
        reader(volume, cache, log.lanes(), settings.memory_bytes),
        buffer(volume, cache, log, committer, settings.memory_bytes),
        background(flash.loop()) {}

  Volume volume;
  Log log;
  Committer committer;
  Cleaner cleaner;
  DataCache cache;
  Reader reader;
  WriteBuffer buffer;
  Repairs repairs;
  Sequence first_sequence = 0;  // Of this mount.
  DiskStats counters;
  TaskGroup background;
};

namespace {

Task<Result<std::unique_ptr<Disk::Parts>>> load_parts(FlashQueue& flash, MountSettings settings) {
  CO_TRY_ASSIGN(const HeaderScan found, co_await scan_headers(flash));
  if (found.too_new) co_return fail(*found.too_new);
  if (!found.newest) co_return fail(ENODATA, "the flash holds no FTL");
  CO_TRY_ASSIGN(Layout layout, Layout::of(flash.geometry()));
  const Superblock& superblock = found.newest->superblock;
  if (superblock.settings.units > flash.geometry().block_count() * layout.native().data_slots()) {
    co_return fail(EUCLEAN, "the FTL is damaged: it claims to be larger than its flash");
  }
  auto parts = std::make_unique<Disk::Parts>(flash, std::move(layout), superblock, settings);
  CO_TRY_ASSIGN(parts->repairs, co_await recover(parts->volume, found));
  parts->first_sequence = parts->volume.next_sequence;
  co_return parts;
}

// First what may not last is written again. Only then may blocks be erased to make room for the
// rest of the tail.
Task<Result<>> repair(Disk::Parts& parts) {
  Volume& volume = parts.volume;
  Repairs repairs = std::move(parts.repairs);
  parts.committer.trust_summaries(false);
  for (const Entry& entry : repairs.entries) parts.log.journal().add(Writer::cleaner, entry);
  CO_TRY(co_await parts.log.append_and_record(Writer::cleaner, std::move(repairs.rewrites)));
  for (const BlockId block : repairs.tail) volume.blocks.mark_for_relocation(block);
  parts.cleaner.empty_only_failed_blocks(true);
  parts.background.spawn(parts.cleaner.run());
  CO_TRY(co_await parts.committer.checkpoint());

  parts.cleaner.empty_only_failed_blocks(false);
  parts.background.spawn(parts.committer.run());
  for (const BlockId block : repairs.tail) {
    const BlockInfo& info = volume.blocks[block];
    while (info.live > 0 && info.opened < parts.first_sequence && !volume.stopped) {
      co_await volume.changed.wait();
    }
  }
  CO_TRY(co_await parts.committer.checkpoint());
  parts.committer.trust_summaries(true);
  volume.marks.abandoned = parts.first_sequence;
  co_return co_await parts.committer.checkpoint();
}

}  // namespace

Task<Result<std::unique_ptr<Disk>>> Disk::mount(FlashQueue& flash, MountSettings settings) {
  CO_TRY_ASSIGN(std::unique_ptr<Parts> parts, co_await load_parts(flash, settings));
  if (parts->repairs.tail.empty()) {
    parts->volume.marks.abandoned = parts->first_sequence;
    parts->background.spawn(parts->cleaner.run());
    parts->background.spawn(parts->committer.run());
  } else if (const Result<> repaired = co_await repair(*parts); !repaired) {
    parts->volume.stop(repaired.error());
  }
  parts->background.spawn(parts->buffer.run());
  co_return std::make_unique<Disk>(std::move(parts));
}

FlashQueue& Disk::flash() const { return parts_->volume.flash; }

Task<Result<DiskStats>> Disk::inspect(FlashQueue& flash) {
  const MountSettings settings;
  CO_TRY_ASSIGN(std::unique_ptr<Parts> parts, co_await load_parts(flash, settings));
  co_return Disk(std::move(parts)).stats();
}

Disk::Disk(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Disk::~Disk() = default;

uint64_t Disk::size_bytes() const {
  return uint64_t{parts_->volume.superblock.settings.units} * kUnitBytes;
}

DiskStats Disk::stats() const {
  const Volume& volume = parts_->volume;
  const BlockTable& blocks = volume.blocks;
  const Wear wear = blocks.wear();
  DiskStats stats = parts_->counters;
  stats.settings = volume.superblock.settings;
  stats.mapped_bytes = blocks.live_slots() * kUnitBytes;
  for (Unit table = volume.map.first_discard_bitmap(); table < volume.map.size(); ++table) {
    if (volume.map.slot_of(table) != Slot::none) stats.mapped_bytes -= kUnitBytes;
  }
  stats.closed_blocks = blocks.count(BlockState::closed);
  stats.bad_blocks = blocks.count(BlockState::bad);
  stats.held_back_blocks =
      volume.flash.geometry().block_count() - stats.closed_blocks - stats.bad_blocks;
  stats.least_erases = wear.min;
  stats.mean_erases = wear.mean;
  stats.most_erases = wear.max;
  stats.read_only = volume.stopped;
  stats.bytes_moved = parts_->cleaner.units_moved() * kUnitBytes;
  return stats;
}

Task<Result<>> Disk::read(uint64_t offset, ByteSpan into) {
  CO_TRY_ASSIGN(const Unit first, first_unit_of(offset, into.size()));
  parts_->counters.bytes_read += into.size();
  co_return co_await parts_->reader.read(first, into);
}

Task<Result<>> Disk::write(uint64_t offset, ByteView data) {
  CO_TRY_ASSIGN(const Unit first, first_unit_of(offset, data.size()));
  parts_->counters.bytes_written += data.size();
  co_return co_await parts_->buffer.write(first, data);
}

Result<> Disk::discard(uint64_t offset, uint64_t size) {
  TRY_ASSIGN(const Unit first, first_unit_of(offset, size));
  Volume& volume = parts_->volume;
  TRY(volume.writable());
  parts_->counters.bytes_discarded += size;
  for (Unit unit = first; unit - first < size / kUnitBytes; ++unit) {
    parts_->cache.drop(unit);
    if (volume.map.slot_of(unit) == Slot::none) continue;
    volume.map.unassign(unit);
    volume.map.note_unassigned(unit);
  }
  volume.changed.notify_all();
  return {};
}

Task<Result<>> Disk::flush() {
  ++parts_->counters.flushes;
  return parts_->buffer.flush();
}

Task<Result<>> Disk::unmount() {
  Volume& volume = parts_->volume;
  const bool has_changes =
      parts_->counters.bytes_written > 0 || parts_->counters.bytes_discarded > 0;
  if (!has_changes && volume.next_sequence == parts_->first_sequence && parts_->cleaner.is_idle()) {
    co_return Result<>();
  }
  CO_TRY(co_await parts_->buffer.flush());
  parts_->cleaner.empty_only_failed_blocks(true);
  while (!parts_->cleaner.is_idle() && !volume.stopped) co_await volume.changed.wait();
  parts_->committer.stop_automatic_checkpoints();

  uint64_t failures = 0;
  do {
    failures = volume.program_failures;
    CO_TRY(co_await parts_->committer.checkpoint());
    if (volume.map.has_stale_bitmaps()) CO_TRY(co_await parts_->committer.flush());
    co_await close_all_lanes(volume, parts_->log.lanes());
  } while (failures != volume.program_failures);
  co_return co_await write_clean_mark(volume, parts_->log.lanes());
}

Result<Unit> Disk::first_unit_of(uint64_t offset, uint64_t size) const {
  if (offset % kUnitBytes != 0 || size % kUnitBytes != 0) {
    return fail(EINVAL, "{} bytes at {} are not whole sectors of {}", size, offset, kUnitBytes);
  }
  if (offset > size_bytes() || size > size_bytes() - offset) {
    return fail(EINVAL, "{} bytes at {} pass the disk's end at {}", size, offset, size_bytes());
  }
  return static_cast<Unit>(offset / kUnitBytes);
}

}  // namespace barefs::ftl
