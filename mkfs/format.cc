#include "mkfs/format.h"

#include <algorithm>

#include "base/random.h"
#include "base/task_group.h"
#include "fs/space/chip_probe.h"
#include "fs/store/inode_items.h"
#include "fs/volume/factory_search.h"
#include "fs/volume/recovery.h"
#include "mkfs/top_directory.h"

namespace barefs::mkfs {
namespace {

// What the device has been through, block by block.
using History = std::vector<fs::BlockRecord>;

Task<History> read_history(FlashQueue& flash, fs::FoundAnchors found) {
  const Geometry& geometry = flash.geometry();
  History history(geometry.block_count());
  for (uint32_t number = 0; number < history.size(); ++number) {
    history[number].bad = flash.device().is_marked_bad(geometry.address_of(BlockId{number}));
  }
  if (!found.newest) co_return history;

  const fs::MountOptions options{.read_only = true};
  const Result<fs::Recovered> old = co_await fs::recover_from(flash, options, std::move(found));
  co_await flash.drain();
  if (!old) co_return history;
  const fs::BlockTable& blocks = old->core->blocks;
  for (uint32_t number = 0; number < blocks.size(); ++number) {
    history[number].erase_count = blocks[BlockId{number}].record.erase_count;
    history[number].bad = history[number].bad || blocks[BlockId{number}].record.bad;
  }
  co_return history;
}

Task<Result<>> leave_out_dead_chips(FlashQueue& flash, History& history) {
  const Geometry& geometry = flash.geometry();
  if (geometry.chip_count() == 1) co_return {};
  std::vector<ChipId> chips(geometry.chip_count());
  for (uint32_t number = 0; number < chips.size(); ++number) chips[number] = ChipId{number};
  const std::vector<ChipId> dead = co_await fs::find_dead_chips(flash, chips);
  if (dead.size() == chips.size()) co_return fail(EIO, "no chip of the device can be read");
  for (const ChipId chip : dead) {
    for (uint32_t index = 0; index < geometry.blocks_per_chip; ++index) {
      history[number_of(fs::block_on(geometry, chip, index))] = {.excluded = true, .lost = true};
    }
  }
  co_return {};
}

Task<> erase_and_note(FlashQueue& flash, BlockId block, fs::BlockRecord& record,
                      Result<>& outcome) {
  const FlashOutcome erased = co_await flash.erase(block, CellMode::native);
  if (erased.status == FlashStatus::device_failed) {
    outcome = fail(EIO, "{}", flash.device().failure_cause());
  }
  ++record.erase_count;
  record.bad = !erased.ok();
}

Task<Result<>> erase_blocks(FlashQueue& flash, const std::vector<BlockId>& blocks, History& history,
                            const FormatOptions& options) {
  uint64_t begun = 0;
  Result<> outcome;
  TaskGroup erases(flash.loop());
  for (const BlockId block : blocks) {
    co_await erases.wait_for_room(2 * size_t{flash.geometry().tags});
    fs::BlockRecord& record = history[number_of(block)];
    if (outcome && record.writable()) erases.spawn(erase_and_note(flash, block, record, outcome));
    if (options.progress) options.progress(++begun, blocks.size());
  }
  co_await erases.join();
  co_return outcome;
}

std::vector<uint32_t> good_blocks_by_chip(const Geometry& geometry, const History& history) {
  std::vector<uint32_t> by_chip(geometry.chip_count());
  for (uint32_t number = 0; number < history.size(); ++number) {
    if (history[number].writable()) ++by_chip[number_of(geometry.chip_of(BlockId{number}))];
  }
  return by_chip;
}

fs::Anchor first_anchor(const FormatOptions& options, const fs::Supply& supply, fs::Timestamp now) {
  Random random(options.seed);
  fs::Uuid uuid;
  random.fill(uuid);
  uuid[6] = (uuid[6] & 0x0f) | 0x40;  // Version 4, as RFC 4122 has it.
  uuid[8] = (uuid[8] & 0x3f) | 0x80;
  fs::Anchor anchor{.super = {.features = {.read_only = fs::Features::kSmallFiles},
                              .uuid = options.uuid.value_or(uuid),
                              .volume_id = random.next(),
                              .label = options.label,
                              .created = now,
                              .shape = fs::Shape::of(supply.geometry),
                              .usable_bytes = fs::usable_bytes(supply),
                              .name_hash_bits = options.name_hash_bits},
                    .journal = {.salt = random.next()}};
  anchor.super.provide(options.provision);
  return anchor;
}

Task<Result<>> write_first_checkpoint(fs::Core& core, const History& history,
                                      const FormatOptions& options) {
  for (uint32_t number = 0; number < history.size(); ++number) {
    if (history[number] == fs::BlockRecord{}) continue;
    core.blocks.amend(BlockId{number}, [&](fs::BlockRecord& record) { record = history[number]; });
  }
  core.allocator.review_domains();
  CO_TRY(co_await core.take_over());
  CO_TRY(co_await core.store.run<void>(fs::Access::background, [&](fs::Transaction& tx) {
    fs::store_superblock(tx, core.store.super());
    fs::add_inode(tx, empty_top_directory(0755, options.root_uid, options.root_gid,
                                          core.store.super().created));
    return Result<>();
  }));
  CO_TRY(co_await core.start());
  co_return co_await core.stop();
}

Task<Result<fs::Superblock>> format_through(FlashQueue& flash, const FormatOptions& options) {
  const Geometry& geometry = flash.geometry();
  CO_TRY(fs::check_label(options.label));
  CO_TRY_ASSIGN(const fs::FoundAnchors found, co_await fs::find_anchors(flash));
  History history = co_await read_history(flash, found);
  CO_TRY(co_await leave_out_dead_chips(flash, history));
  CO_TRY(fs::check_provision(geometry, options.provision, good_blocks_by_chip(geometry, history)));

  // The oldest go first, so that a cut leaves the old volume as it was, or none.
  std::vector<BlockId> doomed(found.blocks.rbegin(), found.blocks.rend());
  CO_TRY_ASSIGN(const auto image, co_await fs::find_factory_image(flash));
  if (image && image->is_whole()) doomed.insert(doomed.begin(), image->places.back().block);
  CO_TRY(co_await erase_blocks(flash, doomed, history, options));
  if (options.erase_all || !geometry.reports_failures) {
    doomed.resize(history.size());
    for (uint32_t number = 0; number < doomed.size(); ++number) doomed[number] = BlockId{number};
    CO_TRY(co_await erase_blocks(flash, doomed, history, options));
  }
  const std::vector<uint32_t> good = good_blocks_by_chip(geometry, history);
  CO_TRY(fs::check_provision(geometry, options.provision, good));

  fs::Anchor anchor = first_anchor(options, fs::Supply::of(geometry, options.provision, good),
                                   fs::Timestamp::from(flash.loop().calendar_time()));
  if (found.newest) anchor.sequence = found.newest->sequence;  // A bad block may keep an old one.
  fs::Core core(flash, {}, anchor, false);
  CO_TRY(co_await write_first_checkpoint(core, history, options));
  if (options.provision.parity > 0 && options.tell_parity) {
    const fs::Supply without = fs::Supply::of(geometry, {0, options.provision.spare_percent}, good);
    options.tell_parity(core.topology.groups.part(),
                        usable_bytes(without) - anchor.super.usable_bytes);
  }
  co_return anchor.super;
}

}  // namespace

Task<Result<std::optional<fs::Superblock>>> probe(EventLoop& loop, FlashDevice& device) {
  FlashQueue flash(loop, device);
  const Result<fs::FoundAnchors> found = co_await fs::find_anchors(flash);
  co_await flash.drain();
  if (!found) co_return fail(found.error());
  if (found->newest) co_return std::optional(found->newest->super);
  CO_TRY_ASSIGN(const auto image, co_await fs::find_factory_image(flash));
  if (!image || !image->is_whole()) co_return std::nullopt;
  co_return std::optional(image->header.super);
}

Task<Result<fs::Superblock>> format(EventLoop& loop, FlashDevice& device, FormatOptions options) {
  FlashQueue flash(loop, device, !device.geometry().reports_failures);
  Result<fs::Superblock> formatted = co_await format_through(flash, options);
  co_await flash.drain();
  co_return formatted;
}

}  // namespace barefs::mkfs
