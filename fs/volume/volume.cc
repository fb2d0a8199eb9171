#include "fs/volume/volume.h"

#include "fs/policy/memory.h"
#include "fs/store/inode_items.h"
#include "fs/volume/first_mount.h"

namespace barefs::fs {
namespace {

// Only a writable mount hands the free blocks to the allocator, so any other has to count them.
uint32_t count_free_blocks(const BlockTable& blocks) {
  uint32_t count = 0;
  for (const BlockId id : blocks.ids()) {
    const auto& block = blocks[id];
    if (block.role == Role::free && block.unused() && block.record.writable()) ++count;
  }
  return count;
}

WritePoints write_points_for_data(Core& core) {
  WritePoints points;
  while (points.size() < core.topology.layout.data_write_points) {
    points.push_back(core.make_write_point(static_cast<Stream>(points.size())));
  }
  return points;
}

}  // namespace

LossWatch watch_for_losses(Core& core) {
  return {core.store,     core.flash,  core.reader,         core.topology,    core.blocks,
          core.allocator, core.health, core.journal_blocks, core.checkpointer};
}

Task<Result<std::unique_ptr<Volume>>> Volume::mount(EventLoop& loop, FlashDevice& device,
                                                    MountOptions options) {
  CO_TRY(check_memory_bound(options, device.geometry()));
  Result<std::unique_ptr<Volume>> volume = co_await recover_and_start(loop, device, options);
  if (volume || (volume.error().code != ENODATA && volume.error().code != EUCLEAN))
    co_return volume;

  CO_TRY_ASSIGN(Unpacked unpacked, co_await unpack_factory_image(loop, device, options));
  if (!unpacked.was_image) co_return volume;
  volume = co_await recover_and_start(loop, unpacked.device_for(device), options);
  if (volume) (*volume)->stand_in_ = std::move(unpacked.stand_in);
  co_return volume;
}

Task<Result<std::unique_ptr<Volume>>> Volume::recover_and_start(EventLoop& loop,
                                                                FlashDevice& device,
                                                                MountOptions options) {
  auto flash = std::make_unique<FlashQueue>(loop, device, needs_verify(device, options));
  FlashQueue& queue = *flash;
  Result<Recovered> recovered = co_await recover(queue, options);
  if (!recovered) {
    co_await queue.drain();
    co_return fail(recovered.error());
  }
  auto volume = std::make_unique<Volume>(std::move(flash), std::move(recovered->core));
  const Result<Inode> root = co_await volume->store().run<Inode>(
      Access::read, [](Transaction& tx) { return load_directory(tx, kRootInode); });
  if (!root) {
    recovered->damage.push_back("the root directory cannot be read: " + root.error().describe());
  }
  if (!recovered->damage.empty()) {
    volume->core().health.turn_read_only(recovered->damage.front() + "; run fsck.barefs");
  }
  const Result<> started = co_await volume->start(std::move(recovered->units));
  if (!started) {
    volume->core().health.turn_read_only(started.error().describe());
    co_await queue.drain();
  }
  co_return volume;
}

Volume::Volume(std::unique_ptr<FlashQueue> flash, std::unique_ptr<Core> core)
    : flash_(std::move(flash)),
      core_(std::move(core)),
      store_(core_->store),
      data_(store_, core_->journal, core_->reader, core_->health, core_->topology, core_->blocks,
            core_->allocator, write_points_for_data(*core_)),
      mover_(store_, core_->blocks, core_->health, core_->health_log, data_),
      cleaner_(store_, core_->topology, core_->blocks, core_->groups, core_->allocator,
               core_->health, core_->avoided, core_->checkpointer, mover_, data_),
      balancer_(*flash_, core_->topology.geometry, core_->avoided, core_->health, data_, cleaner_),
      contents_(store_, core_->health_log, core_->reader, data_),
      ranges_(store_, data_, contents_),
      inodes_(store_, core_->health_log, data_.buffer),
      names_(store_, data_.buffer, contents_),
      xattrs_(store_, inodes_),
      losses_(watch_for_losses(*core_)),
      damaged_files_(store_, core_->reader, core_->health_log) {}

Task<Result<>> Volume::start(std::vector<LoggedUnit> unapplied) {
  for (const LoggedUnit& logged : unapplied) CO_TRY(co_await contents_.restore(logged));
  core_->groups.mark_ungrouped_data();
  damaged_files_.start();
  co_await losses_.probe_all_chips();
  co_await losses_.probe_for_blank_boards(core_->groups);
  store_.check_reserve();
  if (!core_->health.check_writable()) co_return {};

  // The tail of the old journal may be torn: its data and its changes are written again.
  CO_TRY(co_await core_->take_over());
  CO_TRY(co_await data_.writeback.flush_all());
  CO_TRY(co_await core_->start());
  store_.check_reserve();

  data_.writeback.start();
  data_.sync_log.start();
  losses_.start();
  cleaner_.start();
  if (store_.options().balance) balancer_.start();
  committer_ = commit_periodically();
  CO_TRY(co_await finish_interrupted_work());
  co_await await_ungrouped_data();
  co_return {};
}

// A cut leaves the syncs of the last commit interval in the journal's blocks, without parity. If
// the mount did not wait for their move, an unmount that soon followed would leave them there for
// good.
Task<> Volume::await_ungrouped_data() {
  constexpr std::chrono::milliseconds kPause{5};
  const BlockTable& blocks = core_->blocks;
  const auto is_ungrouped = [&blocks](BlockId id) {
    return blocks[id].underprotected && !blocks[id].parity && blocks[id].record.live_bytes > 0;
  };
  const auto is_on_its_way = [&](BlockId id) {
    return is_ungrouped(id) &&
           (blocks[id].role == Role::closed || blocks[id].role == Role::cleaning);
  };
  for (bool is_cleaning = true;
       is_cleaning && std::ranges::any_of(blocks.endangered(), is_on_its_way);) {
    co_await flash_->loop().sleep_for(kPause);
    is_cleaning = cleaner_.victims_in_progress() > 0 && core_->health.check_writable();
  }
}

Task<Result<std::vector<InodeId>>> Volume::listed(KeyType list) {
  std::vector<InodeId> ids;
  CO_TRY(co_await store_.for_each(keys_from(volume_key(list)), [&ids](const Item& item) {
    ids.push_back(InodeId{item.key.offset});
    return Result<>();
  }));
  co_return ids;
}

Task<Result<>> Volume::finish_interrupted_work() {
  CO_TRY_ASSIGN(const std::vector<InodeId> trims, co_await listed(KeyType::trim));
  for (const InodeId id : trims) CO_TRY(co_await ranges_.finish_trim(id));
  CO_TRY_ASSIGN(const std::vector<InodeId> orphans, co_await listed(KeyType::orphan));
  for (const InodeId id : orphans) inodes_.release(id);
  co_return {};
}

// With parity, synced data must be safe from a loss within one interval. It may just have missed a
// commit, and the next one takes time, so they come twice as often and are made redundant.
Task<> Volume::commit_periodically() {
  Journal& journal = core_->journal;
  const bool has_parity = core_->topology.groups.has_parity();
  for (Result<> synced; synced;) {
    while (data_.buffer.empty() && journal.is_durable(journal.position())) {
      co_await store_.activity().wait();
    }
    co_await flash_->loop().sleep_for(Nanos(store_.options().commit_interval) /
                                      (has_parity ? 2 : 1));
    const uint64_t version = data_.buffer.version();
    synced = co_await sync();
    if (synced && has_parity)
      synced = co_await core_->checkpointer.make_redundant(journal.position());
    if (data_.buffer.version() == version) data_.deduplicator.forget_all();
  }
}

Task<Result<>> Volume::sync() {
  if (!committer_) co_return {};
  const Result<> written = co_await data_.writeback.flush_all();
  core_->health_log.save_counts();
  CO_TRY(co_await core_->journal.flush(core_->journal.position()));
  co_return written;
}

Task<Result<>> Volume::unmount() {
  co_await contents_.settle();
  co_await damaged_files_.stop();
  Result<> outcome;
  if (committer_) {
    const Result<std::vector<InodeId>> orphans = co_await listed(KeyType::orphan);
    for (const InodeId id : orphans.value_or(std::vector<InodeId>())) inodes_.release(id);
    co_await store_.reclaimed();
    outcome = co_await sync();
    committer_.reset();
    co_await data_.writeback.settle();
    co_await data_.deduplicator.settle();
    co_await balancer_.stop();
    co_await cleaner_.stop();
    for (const auto& write_point : data_.writer.write_points()) co_await write_point->settle();
    losses_.stop();
    const Result<> stopped = co_await core_->stop();
    if (outcome) outcome = stopped;
  }
  co_await flash_->drain();
  co_return outcome;
}

Task<> Volume::probe_flash() {
  co_await losses_.probe_all_chips();
  co_await losses_.probe_index_blocks();
}

Task<Result<>> Volume::set_label(std::string label) {
  CO_TRY(check_label(label));
  CO_TRY(core_->health.check_writable());
  co_return co_await store_.change_superblock([&label](Superblock& super) { super.label = label; });
}

SpaceReport Volume::space_now() const {
  const uint64_t available = store_.available_bytes();
  constexpr uint64_t kShortNameBytes = 16;
  return {.raw_bytes = uint64_t{core_->blocks.size()} * flash_->geometry().block_bytes(),
          .usable_bytes = super().usable_bytes,
          .used_bytes = super().usable_bytes - available,
          .inodes = store_.totals().inodes,
          .free_inodes = available / (kInodeCharge + charge_for(KeyType::entry, kShortNameBytes))};
}

Task<SpaceReport> Volume::space() {
  co_await store_.reclaimed();
  co_return space_now();
}

VolumeStats Volume::stats() {
  return {
      .space = space_now(),
      .host = contents_.traffic(),
      .flash = flash_->traffic(),
      .cleaner = cleaner_.stats(),
      .bytes_balanced = balancer_.bytes_moved(),
      .bytes_deduplicated = data_.deduplicator.bytes_spared(),
      .wear = wear_of(core_->blocks),
      .bad_blocks = core_->blocks.bad_blocks(),
      .free_blocks = committer_ ? core_->allocator.free_blocks() : count_free_blocks(core_->blocks),
      .live_bytes = core_->blocks.live_bytes(),
      .index_bytes = core_->blocks.index_bytes(),
      .checkpoints = core_->anchors.current().generation,
      .read_only_reason = core_->health.reason(),
      .health = report_health(*core_)};
}

}  // namespace barefs::fs
