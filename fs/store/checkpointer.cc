#include "fs/store/checkpointer.h"

#include <algorithm>

#include "base/random.h"
#include "base/try.h"
#include "fs/format/volume_records.h"
#include "fs/policy/checkpoints.h"

namespace barefs::fs {

Checkpointer::Checkpointer(EventLoop& loop, const MountOptions& options, const Topology& topology,
                           BlockTable& blocks, Allocator& allocator, NodeCopies& node_copies,
                           Index& index, AnchorLog& anchors, JournalBlocks& journal_blocks,
                           Journal& journal,
                           std::array<std::unique_ptr<WritePoint>, 2> write_points)
    : loop_(loop),
      memory_(MemoryShares::of(options, topology.geometry)),
      topology_(topology),
      blocks_(blocks),
      allocator_(allocator),
      node_copies_(node_copies),
      index_(index),
      anchors_(anchors),
      journal_blocks_(journal_blocks),
      journal_(journal),
      write_points_(std::move(write_points)),
      progressed_(loop),
      may_be_due_(loop, {&progressed_, &allocator_.budget_changed(), &journal_blocks.block_filled(),
                         &journal.lost_a_copy()}),
      turns_(loop) {}

void Checkpointer::start() {
  background_ = run();
  reserve_keeper_ = keep_reserve_current();
}

Task<> Checkpointer::run() {
  while (!stopped_ && !failure_) {
    if (turns_.contenders() == 0 && is_due()) {
      std::ignore = co_await take();  // A failure has turned the volume read-only.
    } else {
      co_await may_be_due_.wait();
    }
  }
}

void Checkpointer::request() {
  if (!std::exchange(requested_, true)) progressed_.notify_all();
}

void Checkpointer::request_if_nodes_are_at_risk() {
  if (node_copies_.at_risk().nodes > 0) request();
}

Task<Result<>> Checkpointer::make_redundant(uint64_t position) {
  CO_TRY_ASSIGN(const bool is_redundant, co_await journal_.make_redundant(position));
  while (!is_redundant && anchors_.current().journal.position < position) CO_TRY(co_await take());
  co_return {};
}

uint64_t Checkpointer::pressure() const {
  // Changes wait at 150%, which is then still short of the most blocks that an anchor can list.
  constexpr uint64_t kDueAtListedBlocks = kMaxJournalBlocks * 11 / 20;
  return std::max({100 * index_.memtable().memory_bytes() / memory_.memtable,
                   100 * index_.rewrite_bytes() / topology_.layout.checkpoint_bytes,
                   100 * journal_blocks_.used_bytes() / memory_.journal,
                   100 * journal_blocks_.listed() / kDueAtListedBlocks});
}

bool Checkpointer::is_due() const {
  const BlockBudget budget = allocator_.budget();
  const uint64_t cost = 1 + 2 * index_.rewrite_bytes() / topology_.geometry.block_bytes();
  const bool stands_in_for_recap = journal_.lacks_a_copy() && budget.has_room(Claim::cleaner);
  return requested_ || stands_in_for_recap || pressure() >= 100 ||
         checkpoint_pays(budget, journal_blocks_.filled(), cost);
}

// Changes go on during a checkpoint, until they have used half of each limit a second time.
bool Checkpointer::is_overdue() const {
  if (!background_ || failure_ || stopped_) return false;
  return pressure() >= 150 || index_.unmerged_bytes() >= 2 * memory_.memtable;
}

void Checkpointer::review() {
  update_reserve();
  if (!is_pending() && is_due()) may_be_due_.notify_all();
}

// Changes wait at one and a half times `checkpoint_bytes`, and half as much may move out of blocks
// that are being vacated, so a checkpoint writes at most twice that.
void Checkpointer::update_reserve() {
  const Layout& layout = topology_.layout;
  const uint64_t whole_tree = blocks_.index_bytes() / 2 + index_.growth_bytes();
  allocator_.set_checkpoint_reserve(blocks_for_checkpoint(
      std::min(whole_tree, 2 * layout.checkpoint_bytes), topology_.geometry.block_bytes(),
      layout.index_lanes, taken_before_ ? blocks_taken() - *taken_before_ : 0));
}

// Each block that a checkpoint takes comes out of its reserve.
Task<> Checkpointer::keep_reserve_current() {
  while (true) {
    co_await blocks_.changed().wait();
    update_reserve();
  }
}

uint64_t Checkpointer::blocks_taken() const {
  return write_points_[0]->blocks_taken() + write_points_[1]->blocks_taken();
}

Task<Result<>> Checkpointer::take() { return take_in_turn(false); }

Task<Result<>> Checkpointer::take_last() {
  stopped_ = true;
  CO_TRY(co_await take_in_turn(true));
  for (const auto& write_point : write_points_) co_await write_point->settle();
  co_return {};
}

Task<Result<>> Checkpointer::take_in_turn(bool clean) {
  Mutex::Lock lock = co_await turns_.lock();
  if (failure_) co_return fail(*failure_);
  requested_ = false;
  taken_before_ = blocks_taken();
  const uint64_t at_risk_before = node_copies_.at_risk().nodes;
  const Result<> written = co_await write(clean);
  // One checkpoint copies only so many nodes again. If it made no headway, the next would not.
  const uint64_t at_risk = node_copies_.at_risk().nodes;
  if (at_risk > 0 && at_risk < at_risk_before) requested_ = true;
  taken_before_.reset();
  update_reserve();
  if (!written) {
    failure_ = written.error();
    journal_.abandon(Error{EIO, "a checkpoint failed: " + failure_->describe()});
  }
  lock.reset();
  progressed_.notify_all();
  co_return written;
}

// Each mount has a journal of its own, with a new salt.
CheckpointRecord Checkpointer::record_for(const Journal::Mark& mark) const {
  const Anchor& anchor = anchors_.current();
  uint64_t salt = anchor.journal.salt;
  if (!journal_.started()) salt = Random(salt ^ anchor.root.checksum).next() ^ anchor.sequence;
  return {anchor.generation + 1, anchor.sequence, salt, mark.frame, mark.position};
}

Task<Result<>> Checkpointer::write(bool clean) {
  // After an unmount the tree must hold everything. Where one loss can take the whole journal, it
  // must at least make sense alone, and not have a rename without the data that was synced for it.
  if (clean || topology_.layout.one_journal_block) CO_TRY(co_await journal_.drain_intents());
  for (Side side = 0; side < write_points_.size(); ++side) {
    if (allocator_.free_blocks_on(side) > 0) write_points_.at(side)->close_misplaced_lanes();
  }
  const Journal::Mark mark = journal_.mark();
  const bool lacks_intents = mark.last_intent > journal_.applied_intent();
  const CheckpointRecord record = record_for(mark);
  index_.set(volume_key(KeyType::checkpoint), record.encode());
  const MergeOrder order{.root = index_.root(),
                         .changes = &index_.freeze(),
                         .vacate = choose_blocks_to_vacate(),
                         .volume_id = anchors_.current().super.volume_id,
                         .generation = record.generation,
                         .node_bytes = topology_.layout.node_bytes};
  progressed_.notify_all();
  const std::array write_points{write_points_[0].get(), write_points_[1].get()};
  CO_TRY_ASSIGN(MergedTree tree, co_await merge_tree(loop_, index_.cache(), write_points, order));

  // Intents from before the mark will not be replayed, so their effects must be in the stream, in
  // both its copies.
  CO_TRY(co_await journal_.intent_applied(mark.last_intent));
  CO_TRY(co_await journal_.flush(journal_.position()));
  if (lacks_intents) CO_TRY(co_await journal_.make_redundant(journal_.position()));

  CO_TRY(co_await anchors_.publish([&](Anchor& anchor) {
    anchor.clean = clean;
    anchor.super.features.compatible |= Features::kCompatible;
    anchor.super.features.set_split_frames(!clean && journal_has_paired_pages(topology_.geometry));
    anchor.generation = order.generation;
    anchor.root = tree.root;
    anchor.journal.salt = record.salt;
    anchor.journal.frame = mark.frame;
    anchor.journal.position = mark.position;
    mark.blocks.trim(anchor.journal.blocks);
    if (!journal_.started()) anchor.journal.blocks.clear();
  }));

  Memtable merged = index_.install(tree.root);
  account_for(std::move(tree));
  journal_blocks_.release(mark.blocks);
  while (!merged.entries().empty()) {
    merged.shed(4096);  // A fraction of a millisecond, so that no request waits for long.
    co_await loop_.yield();
  }
  co_return {};
}

// The index cleans up after itself: nodes move out of its emptiest blocks as part of a checkpoint.
std::set<BlockId> Checkpointer::choose_blocks_to_vacate() {
  const uint32_t block_bytes = topology_.geometry.block_bytes();
  const uint32_t worthwhile_below =
      std::exchange(compact_, false) ? block_bytes / 8 * 7 : block_bytes / 2;
  vacate_.merge(node_copies_.at_risk().blocks);
  std::vector<std::tuple<bool, uint32_t, BlockId>> ranked;
  for (const BlockId id : blocks_.ids()) {
    const Block& block = blocks_[id];
    if (block.index_bytes == 0) continue;
    const bool asked_for = block.needs_rescue() || vacate_.contains(id);
    if (asked_for || (block.role == Role::closed && block.index_bytes < worthwhile_below)) {
      ranked.emplace_back(!asked_for, block.index_bytes, id);
    }
  }
  vacate_.clear();
  std::ranges::sort(ranked);

  // A mount waits for its first checkpoint, so that one moves only what a few chips write in a
  // fraction of a second.
  constexpr uint64_t kMostWhileAMountWaits = 8 * kMiB;
  uint64_t most_bytes = topology_.layout.checkpoint_bytes / 2;
  if (!journal_.started()) most_bytes = std::min(most_bytes, kMostWhileAMountWaits);
  std::set<BlockId> chosen;
  uint64_t bytes = 0;
  for (const auto& [optional, live_bytes, block] : ranked) {
    bytes += live_bytes;
    if (!chosen.empty() && bytes > most_bytes) break;
    chosen.insert(block);
  }
  return chosen;
}

void Checkpointer::account_for(MergedTree tree) {
  for (const NodeRef& ref : tree.added) node_copies_.add(ref);
  tree.pins.clear();
  for (const NodeRef& ref : tree.removed) {
    index_.cache().forget(ref.checksum);
    node_copies_.remove(ref);
    for (const Location& copy : ref.copies) {
      const Block& block = blocks_[copy.block];
      if (block.role == Role::closed && block.unused()) allocator_.release(copy.block);
    }
  }
}

}  // namespace barefs::fs
