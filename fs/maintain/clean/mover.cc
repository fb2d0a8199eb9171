#include "fs/maintain/clean/mover.h"

#include <algorithm>

#include "fs/data/extent_map.h"

namespace barefs::fs {
namespace {

// For each block, between being read and being committed.
constexpr uint64_t kMostUnitsMoving = 128;
// Extents that are written and committed together cost the CPU less. With groups of this size, the
// next three are being read while one is written.
constexpr uint64_t kUnitsPerGroup = kMostUnitsMoving / 4;
// Bounds one transaction, and with it the time for which other requests wait.
constexpr size_t kOwnersPerStep = 128;

// Whether `extent` is part of what was written at `at` for the units from `first_unit` on.
bool came_from(const Extent& extent, Location at, uint64_t first_unit) {
  if (!extent.on_flash() || extent.at.block != at.block) return false;
  if (extent.kind == ExtentKind::zstd) return extent.at.offset == at.offset;
  return extent.at.offset + first_unit * kUnitBytes == at.offset + extent.first_byte();
}

Result<std::vector<Extent>> find_survivors(Transaction& tx, Owner owner, Location at) {
  TRY_ASSIGN(std::vector<Extent> extents, find_extents(tx, owner.inode, owner.units));
  std::erase_if(extents,
                [&](const Extent& extent) { return !came_from(extent, at, owner.units.first); });
  return extents;
}

bool is_whole_cluster(const Extent& extent) {
  return extent.kind == ExtentKind::zstd && extent.units.count() == extent.cluster_units;
}

// Raw data from a write point has been found incompressible. Data in an SLC-mode block came through
// the sync log, which never tries. Without that mode, the two cannot be told apart here.
Content content_to_move(const Extent& extent, const Buffer& read, bool compresses) {
  if (is_whole_cluster(extent)) return {.bytes = read, .compressed_as = extent};
  const bool worth_trying = extent.kind == ExtentKind::zstd || extent.at.mode == CellMode::slc;
  return {extent.units.first, read.slice(0, extent.end_byte() - extent.first_byte()),
          worth_trying && compresses};
}

// Maps those units of `replacement` that still lie where `old` does.
Result<> remap(Transaction& tx, InodeId file, const Extent& old, const Extent& replacement) {
  TRY_ASSIGN(const std::vector<Extent> current, find_extents(tx, file, replacement.units));
  bool mapped_any = false;
  for (const Extent& survivor : current) {
    // A compressed cluster is shorter than its units, so a raw overwrite of one of them can come to
    // lie just where that unit would if the cluster were raw.
    if (survivor.kind != old.kind || !came_from(survivor, old.at, old.units.first)) continue;
    Extent part = replacement.slice(survivor.units);
    if (part.units.end == survivor.units.end) part.shorten_last_unit(survivor.last_unit_bytes);
    if (part.units == survivor.units) {
      TRY(replace_extent(tx, file, survivor, part));
    } else {
      TRY(map_extent(tx, file, part));
    }
    mapped_any = true;
  }
  return mapped_any ? record_owner(tx, file, replacement) : Result<>();
}

}  // namespace

struct Mover::Job {
  Job(EventLoop& loop, Progress report) : progress(std::move(report)), moved(loop), moves(loop) {}

  Progress progress;
  bool sorts = false;
  uint64_t most_units_moving = 0;
  uint64_t units_moving = 0;
  Result<bool> going = true;
  Signal moved;
  TaskGroup moves;
};

// The blocks share one limit, so that the last to be emptied can still fill a row of parity.
Task<Result<bool>> Mover::empty_blocks(GroupBlocks blocks, Progress progress, bool sorts) {
  Job job(store_.loop(), std::move(progress));
  job.sorts = sorts;
  job.most_units_moving = kMostUnitsMoving * blocks.size();
  std::vector<Task<>> scans;
  for (const BlockId block : blocks) scans.push_back(start_moves(job, block));
  for (const Task<>& scan : scans) co_await scan;
  co_await job.moves.join();
  if (!job.going.value_or(false)) co_return job.going;

  for (const BlockId block : blocks) {
    if (blocks_[block].record.live_bytes > 0) {
      co_return fail(EIO, "damaged space account: block {} has data that no file owns",
                     number_of(block));
    }
    CO_TRY(co_await erase_owners(block));
  }
  co_return true;
}

Task<> Mover::start_moves(Job& job, BlockId block) {
  Key from = owner_key(block, 0);
  while (job.going.value_or(false) && blocks_[block].record.live_bytes > 0) {
    const Result<std::vector<OwnerItem>> owners = co_await next_owners(from, block);
    if (!owners) job.going = fail(owners.error());
    if (!owners || owners->empty()) break;
    for (std::span<const OwnerItem> rest = *owners; !rest.empty();) {
      size_t count = 0;
      for (uint64_t units = 0; count < rest.size() && units < kUnitsPerGroup; ++count) {
        units += rest[count].owner.units.count();
      }
      while (job.units_moving >= job.most_units_moving) co_await job.moved.wait();
      if (job.going.value_or(false)) job.moves.spawn(move_owned(job, block, rest.first(count)));
      rest = rest.subspan(count);
      // The other blocks of a parity group lie on other chips, and take their turns.
      if (job.most_units_moving > kMostUnitsMoving) co_await store_.loop().yield();
    }
    from.offset = owners->back().key.offset + 1;
    co_await store_.loop().yield();
  }
}

Task<Result<std::vector<Mover::OwnerItem>>> Mover::next_owners(Key from, BlockId block) {
  using Items = std::vector<OwnerItem>;
  return store_.run<Items>(Access::read, [from, block](Transaction& tx) -> Result<Items> {
    Result<Items> items;
    TRY(tx.scan({from, owner_key(block, UINT32_MAX)}, [&items](const Item& item) {
      const Result<Owners> owners = decode_owners(item.value);
      if (!owners) {
        items = fail(owners.error());
        return false;
      }
      for (const Owner& owner : *owners) items->push_back({item.key, owner});
      return items->size() < kOwnersPerStep;
    }));
    return items;
  });
}

// It is done with `items` before it first waits.
Task<> Mover::move_owned(Job& job, BlockId block, std::span<const OwnerItem> items) {
  uint64_t owned_units = 0;
  Sources sources;
  std::vector<Task<Result<>>> lookups;
  lookups.reserve(items.size());
  for (const OwnerItem& item : items) {
    owned_units += item.owner.units.count();
    lookups.push_back(read_survivors(item, block, sources));
  }
  job.units_moving += owned_units;
  for (const Task<Result<>>& lookup : lookups) {
    const Result<> found = co_await lookup;
    if (!found) job.going = fail(found.error());
  }
  uint64_t live_units = 0;  // Dead ones take no memory, so they hold up no further move.
  for (const Source& source : sources) live_units += source.extent.units.count();
  job.units_moving -= owned_units - live_units;
  job.moved.notify_all();

  if (!sources.empty()) {
    uint32_t footprint = 0;
    for (const Source& source : sources) footprint += source.extent.footprint();
    const Result<> moved = co_await move_sources(std::move(sources), job.sorts);
    if (!moved) job.going = fail(moved.error());
    if (!job.progress(footprint) && job.going) job.going = false;
  }
  job.units_moving -= live_units;
  job.moved.notify_all();
}

Task<Result<>> Mover::read_survivors(OwnerItem item, BlockId block, Sources& sources) {
  const Location at{.block = block, .offset = static_cast<uint32_t>(item.key.offset)};
  const auto look_up = [&](Transaction& tx) { return find_survivors(tx, item.owner, at); };
  CO_TRY_ASSIGN(std::vector<Extent> survivors,
                co_await store_.run<std::vector<Extent>>(Access::read, look_up));
  for (Extent& extent : survivors) {
    sources.push_back(start_reading(item.owner.inode, std::move(extent)));
  }
  co_return {};
}

Mover::Source Mover::start_reading(InodeId file, Extent extent) {
  BlockTable::Pin pin = blocks_.pin(extent.at.block);
  Task<Result<Buffer>> content =
      is_whole_cluster(extent)
          ? data_.reader.read_as_stored(extent, Priority::ahead, Cause::cleaner)
          : data_.reader.read(extent, Priority::ahead, Cause::cleaner);
  return {file, std::move(extent), std::move(pin), std::move(content)};
}

Task<Result<>> Mover::move(InodeId file, Extent extent) {
  Sources sources;
  sources.push_back(start_reading(file, std::move(extent)));
  return move_sources(std::move(sources), false);
}

Task<Result<>> Mover::move_sources(Sources sources, bool sorts) {
  std::vector<std::pair<const Source*, Content>> intact;
  intact.reserve(sources.size());
  for (const Source& source : sources) {
    const Result<Buffer> read = co_await source.content;
    if (health_.device_failed()) co_return health_.report_device_failure();
    if (read) {
      intact.emplace_back(&source,
                          content_to_move(source.extent, *read, store_.options().compress));
    } else {
      CO_TRY(co_await move_damaged(source.file, source.extent));
    }
  }

  std::array<Load, kFileStreams> loads;
  for (auto& [source, content] : intact) {
    const Extent& extent = source->extent;
    const uint64_t age = blocks_.blocks_opened() - blocks_[extent.at.block].record.opened_at;
    const Stream stream =
        sorts ? data_.lifetimes.stream_for_move(source->file, extent.units.first, age)
              : Stream::cold;
    Load& load = loads.at(static_cast<size_t>(stream));
    load.contents.push_back(std::move(content));
    load.sources.push_back(source);
  }
  std::vector<Task<Result<>>> writes;
  for (uint8_t stream = 0; stream < kFileStreams; ++stream) {
    Load& load = loads.at(stream);
    if (!load.contents.empty()) writes.push_back(write_and_remap(Stream{stream}, std::move(load)));
  }
  Result<> outcome;
  for (const Task<Result<>>& write : writes) {
    const Result<> written = co_await write;
    if (!written) outcome = written;
  }
  co_return outcome;
}

Task<Result<>> Mover::write_and_remap(Stream stream, Load load) {
  CO_TRY_ASSIGN(const WrittenExtents written,
                co_await data_.writer.write(stream, Claim::cleaner, std::move(load.contents)));
  co_return co_await store_.run<void>(Access::background, [&](Transaction& tx) -> Result<> {
    for (size_t i = 0; i < written.extents.size(); ++i) {
      const Source& source = *load.sources[written.contents[i]];
      TRY(remap(tx, source.file, source.extent, written.extents[i]));
    }
    return {};
  });
}

// Saves each unit that can be read by itself.
Task<Result<>> Mover::move_damaged(InodeId file, Extent extent) {
  const Block& block = blocks_[extent.at.block];
  if (extent.kind == ExtentKind::raw && extent.units.count() > 1 &&
      (!block.record.lost || store_.super().provision.parity > 0)) {
    for (uint64_t unit = extent.units.first; unit < extent.units.end; ++unit) {
      Extent part = extent.slice({unit, unit + 1});
      CO_TRY(co_await move(file, std::move(part)));
    }
    co_return {};
  }
  // With parity, the write buffer keeps what the sync log holds, and is about to replace it.
  const BufferedFile* buffered = data_.buffer.find(file);
  const bool is_replaced = store_.super().provision.parity > 0 && extent.units.count() == 1 &&
                           buffered != nullptr && buffered->units.contains(extent.units.first);
  if (!is_replaced) health_log_.note_damage(file, extent.units);
  const Extent lost{.kind = ExtentKind::lost, .units = extent.units};
  co_return co_await store_.run<void>(
      Access::background, [&](Transaction& tx) { return remap(tx, file, extent, lost); });
}

Task<Result<>> Mover::erase_owners(BlockId block) {
  Key from = owner_key(block, 0);
  for (bool more = true; more;) {
    CO_TRY_ASSIGN(const std::vector<OwnerItem> owners, co_await next_owners(from, block));
    more = owners.size() >= kOwnersPerStep;
    if (more) from.offset = owners.back().key.offset + 1;
    CO_TRY(co_await store_.run<void>(Access::background, [&](Transaction& tx) -> Result<> {
      for (const OwnerItem& item : owners) tx.erase(item.key);
      TRY_ASSIGN(BlockRecord * record, tx.block(block));
      if (!more) record->has_owners = false;
      return {};
    }));
  }
  co_return {};
}

}  // namespace barefs::fs
