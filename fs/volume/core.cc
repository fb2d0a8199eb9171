#include "fs/volume/core.h"

#include "fs/policy/memory.h"

namespace barefs::fs {

Core::Core(FlashQueue& queue, const MountOptions& options, const Anchor& anchor, bool has_tree)
    : flash(queue),
      topology{flash.geometry(), anchor.super.provision},
      changes(flash.loop(), topology.geometry.page_bytes - Frame::kHeaderBytes),
      health(flash.loop(), flash.device(), options.read_only),
      blocks(flash.loop(), 0,
             [this](BlockId block, const BlockRecord& changed) {
               record(volume_key(KeyType::block, number_of(block)), changed.encode());
             }),
      groups(flash.loop(), topology.groups, blocks, std::bind_front(&Core::record, this)),
      reader(flash, blocks, groups, health),
      allocator(flash, topology, blocks, groups, health),
      avoided(flash.loop(), topology.geometry),
      node_copies(blocks, topology.domains),
      index(reader, MemoryShares::of(options, topology.geometry).node_cache,
            has_tree ? std::optional(anchor.root) : std::nullopt),
      health_log(flash.loop(), health, std::bind_front(&Core::record, this)),
      anchors(flash, topology, blocks, allocator, health, anchor),
      journal_blocks(flash, topology, blocks, allocator, health, anchors),
      journal(flash, topology, health, anchors, journal_blocks, changes),
      checkpointer(flash.loop(), options, topology, blocks, allocator, node_copies, index, anchors,
                   journal_blocks, journal,
                   {make_write_point(Stream::index_0), make_write_point(Stream::index_1)}),
      store(flash.loop(), options, topology.geometry, blocks, allocator, health, index, anchors,
            changes, journal, checkpointer) {
  allocator.grow_to(anchor.super.shape.boards);
}

std::unique_ptr<WritePoint> Core::make_write_point(Stream stream) {
  return std::make_unique<WritePoint>(flash, topology, blocks, allocator, health, avoided,
                                      stream_shares, stream);
}

void Core::record(Key key, ByteView value) {
  index.set(key, value);
  Bytes change;
  encode_change(key, value, change);
  changes.append(change);
}

Task<Result<>> Core::take_over() {
  for (const BlockId block : blocks.ids()) {
    if (!blocks[block].record.bad &&
        flash.device().is_marked_bad(topology.geometry.address_of(block))) {
      blocks.amend(block, [](BlockRecord& marked) { marked.bad = true; });
    }
    if (blocks[block].role != Role::free) continue;
    // Marking a bad block may destroy it, and the anchor before this one may still need it. So it
    // waits for start(), like all that is closed and unused.
    if (blocks[block].record.bad) {
      blocks.set_role(block, Role::closed);
    } else {
      allocator.release_or_close(block);
    }
  }
  if (!index.root()) co_return {};
  co_return co_await anchors.reaffirm();
}

Task<Result<>> Core::start() {
  CO_TRY(co_await checkpointer.take());
  for (const BlockId block : blocks.ids()) {
    if (blocks[block].role == Role::closed && blocks[block].unused()) allocator.release(block);
  }
  CO_TRY(co_await journal.start(store.totals().applied_intent));
  checkpointer.start();
  co_return {};
}

Task<Result<>> Core::stop() {
  health_log.save_counts();
  Result<> outcome = co_await checkpointer.take_last();
  // The wear of the blocks that the checkpoint took.
  if (outcome) outcome = co_await journal.flush(changes.end());
  co_await journal.stop();
  co_await flash.drain();
  // No mount appends to open blocks, but they would count against the next one's limit.
  for (const BlockId block : blocks.ids()) {
    const Role role = blocks[block].role;
    if (role == Role::open || role == Role::journal || role == Role::anchor)
      co_await flash.close(block);
  }
  co_return outcome;
}

}  // namespace barefs::fs
