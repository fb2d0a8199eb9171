#include "fs/maintain/clean/mover.h"

#include <algorithm>

#include "fs/data/extent_map.h"

namespace barefs::fs {
namespace {

// Of one block, between being read and being committed.
constexpr uint64_t kMostUnitsMoving = 128;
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

}  // namespace

struct Mover::Job {
  Job(EventLoop& loop, BlockId victim, Progress report)
      : block(victim), progress(std::move(report)), moved(loop), moves(loop) {}

  BlockId block;
  Progress progress;
  uint64_t units_moving = 0;
  Result<bool> going = true;
  Signal moved;
  TaskGroup moves;
};

Task<Result<bool>> Mover::empty_block(BlockId block, Progress progress) {
  Job job(store_.loop(), block, std::move(progress));
  Key from = owner_key(block, 0);
  while (job.going.value_or(false) && blocks_[block].record.live_bytes > 0) {
    const Result<std::vector<OwnerItem>> owners = co_await next_owners(from, block);
    if (!owners) job.going = fail(owners.error());
    if (!owners || owners->empty()) break;
    for (const OwnerItem& item : *owners) {
      while (job.units_moving >= kMostUnitsMoving) co_await job.moved.wait();
      if (job.going.value_or(false)) job.moves.spawn(move_owned(job, item));
    }
    from.offset = owners->back().key.offset + 1;
    co_await store_.loop().yield();
  }
  co_await job.moves.join();
  if (!job.going.value_or(false)) co_return job.going;

  if (blocks_[block].record.live_bytes > 0) {
    co_return fail(EIO, "damaged space account: block {} has data that no file owns",
                   number_of(block));
  }
  CO_TRY(co_await erase_owners(block));
  co_return true;
}

Task<Result<std::vector<Mover::OwnerItem>>> Mover::next_owners(Key from, BlockId block) {
  using Owners = std::vector<OwnerItem>;
  return store_.run<Owners>(Access::read, [from, block](Transaction& tx) -> Result<Owners> {
    Result<Owners> owners;
    TRY(tx.scan({from, owner_key(block, UINT32_MAX)}, [&owners](const Item& item) {
      const Result<Owner> owner = Owner::decode(item.value);
      if (!owner) owners = fail(owner.error());
      if (owners) owners->push_back({item.key, *owner});
      return owners && owners->size() < kOwnersPerStep;
    }));
    return owners;
  });
}

Task<> Mover::move_owned(Job& job, OwnerItem item) {
  const Location at{.block = job.block, .offset = static_cast<uint32_t>(item.key.offset)};
  job.units_moving += item.owner.units.count();
  const Result<std::vector<Extent>> survivors = co_await store_.run<std::vector<Extent>>(
      Access::read, [&](Transaction& tx) { return find_survivors(tx, item.owner, at); });

  std::vector<std::pair<uint32_t, Task<Result<>>>> moves;
  if (survivors) {
    for (const Extent& extent : *survivors) {
      moves.emplace_back(extent.footprint(), move(item.owner.inode, extent));
    }
  } else {
    job.going = fail(survivors.error());
  }
  for (auto& entry : moves) {
    const Result<> moved = co_await entry.second;
    if (!moved) job.going = fail(moved.error());
    if (!job.progress(entry.first) && job.going) job.going = false;
  }
  job.units_moving -= item.owner.units.count();
  job.moved.notify_all();
}

Task<Result<>> Mover::move(InodeId file, Extent extent) {
  const BlockTable::Pin source = blocks_.pin(extent.at.block);
  const bool is_whole_cluster =
      extent.kind == ExtentKind::zstd && extent.units.count() == extent.cluster_units;
  Result<Buffer> content;
  if (is_whole_cluster) {
    content = co_await data_.reader.read_as_stored(extent, Priority::ahead);
  } else {
    content = co_await data_.reader.read(extent, Priority::ahead);
  }

  Result<WrittenExtents> written;
  if (health_.device_failed()) {
    co_return health_.report_device_failure();
  } else if (content && is_whole_cluster) {
    written = co_await data_.writer.write_cluster(Stream::moved, extent, *content);
  } else if (content) {
    // Raw data from a write point has been found incompressible. Data in an SLC-mode block came
    // through
    // the sync log, which never tries. Without that mode, the two cannot be told apart here.
    const bool worth_trying = extent.kind == ExtentKind::zstd || extent.at.mode == CellMode::slc;
    written =
        co_await data_.writer.write(Stream::moved, extent.units.first,
                                    content->slice(0, extent.end_byte() - extent.first_byte()),
                                    worth_trying && store_.options().compress);
  } else if (extent.kind == ExtentKind::raw && extent.units.count() > 1 &&
             !blocks_[extent.at.block].record.lost) {
    co_return co_await move_unit_by_unit(file, extent);
  } else {
    health_log_.note_damage(file, extent.units);
    written->extents.push_back({.kind = ExtentKind::lost, .units = extent.units});
  }
  if (!written) co_return fail(written.error());
  co_return co_await remap(file, extent, written->extents);
}

Task<Result<>> Mover::move_unit_by_unit(InodeId file, Extent extent) {
  for (uint64_t unit = extent.units.first; unit < extent.units.end; ++unit) {
    Extent part = extent.slice({unit, unit + 1});
    CO_TRY(co_await move(file, std::move(part)));
  }
  co_return {};
}

Task<Result<>> Mover::remap(InodeId file, const Extent& old, std::span<const Extent> replacements) {
  return store_.run<void>(
      Access::background, [file, &old, replacements](Transaction& tx) -> Result<> {
        for (const Extent& replacement : replacements) {
          TRY_ASSIGN(const std::vector<Extent> current, find_extents(tx, file, replacement.units));
          bool mapped_any = false;
          for (const Extent& survivor : current) {
            // A compressed cluster is shorter than its units, so a raw overwrite of one of them can
            // come to lie just where that unit would if the cluster were raw.
            if (survivor.kind != old.kind || !came_from(survivor, old.at, old.units.first))
              continue;
            Extent part = replacement.slice(survivor.units);
            if (part.units.end == survivor.units.end)
              part.shorten_last_unit(survivor.last_unit_bytes);
            TRY(map_extent(tx, file, part));
            mapped_any = true;
          }
          if (mapped_any) TRY(record_owner(tx, file, replacement));
        }
        return {};
      });
}

Task<Result<>> Mover::erase_owners(BlockId block) {
  Key from = owner_key(block, 0);
  for (bool more = true; more;) {
    CO_TRY_ASSIGN(const std::vector<OwnerItem> owners, co_await next_owners(from, block));
    more = owners.size() == kOwnersPerStep;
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
