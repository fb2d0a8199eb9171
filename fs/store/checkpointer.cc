#include "fs/store/checkpointer.h"

#include <algorithm>

#include "base/random.h"
#include "base/try.h"
#include "fs/format/volume_records.h"

namespace barefs::fs {
namespace {

// The two copies of the index keep to different sides.
Head::Policy index_policy(const Space& space, uint32_t copy) {
  return {.claim = Claim::system,
          .width = [&space] { return space.layout.index_lanes; },
          .may_use = [&space, copy](ChipId chip) { return space.domains.is_on(copy, chip); }};
}

}  // namespace

Checkpointer::Checkpointer(Space& space, const MountOptions& options, Index& index,
                           AnchorLog& anchors, Journal& journal)
    : space_(space),
      options_(options),
      index_(index),
      anchors_(anchors),
      journal_(journal),
      heads_{Head(space, index_policy(space, 0)), Head(space, index_policy(space, 1))},
      turns_(space.loop) {}

void Checkpointer::start() { background_ = run(); }

Task<> Checkpointer::run() {
  while (!stopped_ && !failure_) {
    if (turns_.crowd() == 0 && is_due()) {
      std::ignore = co_await take();  // A failure has turned the volume read-only.
    } else {
      co_await space_.changed.wait();
    }
  }
}

void Checkpointer::request() {
  if (!std::exchange(requested_, true)) space_.changed.notify_all();
}

uint64_t Checkpointer::pressure() const {
  constexpr uint64_t kDueAtListedBlocks = kMaxJournalBlocks * 11 / 20;
  return std::max({100 * index_.memtable().memory_bytes() / options_.memtable_bytes,
                   100 * index_.rewrite_bytes() / space_.layout.checkpoint_bytes,
                   100 * journal_.blocks().used_bytes() / options_.journal_bytes,
                   100 * journal_.blocks().listed() / kDueAtListedBlocks});
}

// The cleaner cannot touch the journal's blocks, and works harder for each that it must do without.
// That cost grows with the square of their number, and is weighed against the checkpoint's own.
bool Checkpointer::is_due() const {
  const Allocator& allocator = space_.allocator;
  const uint32_t block_bytes = space_.geometry.block_bytes();
  const uint64_t held = journal_.blocks().filled();
  const uint64_t spare = allocator.spare_bytes() / block_bytes;
  const uint64_t cost = 1 + 2 * index_.rewrite_bytes() / block_bytes;
  // By the time that writers must wait, the cleaner writes several blocks to free one.
  const bool frees_writers =
      allocator.free_blocks() <= allocator.floor_for(Claim::user) && 2 * held > cost;
  const bool is_short =
      frees_writers || allocator.free_blocks() < allocator.floor_for(Claim::cleaner);
  const bool holds_too_many = is_short || held > spare / 4 || held * held > 2 * cost * spare;
  const bool stands_in_for_recap =
      journal_.lacks_a_copy() && allocator.free_blocks() > allocator.floor_for(Claim::cleaner);
  return requested_ || stands_in_for_recap || pressure() >= 100 || (held > 1 && holds_too_many);
}

bool Checkpointer::is_overdue() const {
  if (!background_ || failure_ || stopped_) return false;
  return pressure() >= 150 || index_.unmerged_bytes() >= 2 * options_.memtable_bytes;
}

uint32_t Checkpointer::blocks_needed() const {
  const uint64_t whole_tree = space_.blocks.index_bytes() / 2 + index_.growth_bytes();
  const uint64_t bytes = std::min(whole_tree, 2 * space_.layout.checkpoint_bytes);
  // To the nearest block, since the open ones are half full on average.
  const uint64_t block_bytes = space_.geometry.block_bytes();
  const uint64_t blocks = (bytes + bytes / 8 + block_bytes / 2) / block_bytes;
  const uint64_t taken = taken_before_ ? blocks_taken() - *taken_before_ : 0;
  return static_cast<uint32_t>(2 * blocks - std::min(2 * blocks, taken)) +
         2 * space_.layout.index_lanes;
}

uint64_t Checkpointer::blocks_taken() const {
  return heads_[0].blocks_taken() + heads_[1].blocks_taken();
}

Task<Result<>> Checkpointer::take() { return take_in_turn(false); }

Task<Result<>> Checkpointer::take_last() {
  stopped_ = true;
  CO_TRY(co_await take_in_turn(true));
  for (Head& head : heads_) co_await head.settle();
  co_return {};
}

Task<Result<>> Checkpointer::take_in_turn(bool clean) {
  Turnstile::Turn turn = co_await turns_.enter();
  if (failure_) co_return fail(*failure_);
  requested_ = false;
  taken_before_ = blocks_taken();
  const uint64_t at_risk_before = space_.node_copies.at_risk(space_.domains).nodes;
  const Result<> written = co_await write(clean);
  // One checkpoint copies only so many nodes again. If it made no headway, the next would not.
  const uint64_t at_risk = space_.node_copies.at_risk(space_.domains).nodes;
  if (at_risk > 0 && at_risk < at_risk_before) requested_ = true;
  taken_before_.reset();
  space_.allocator.set_checkpoint_reserve(blocks_needed());
  if (!written) {
    failure_ = written.error();
    journal_.abandon(Error{EIO, "a checkpoint failed: " + failure_->describe()});
  }
  turn.reset();
  space_.changed.notify_all();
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
  if (clean || space_.layout.one_journal_block) CO_TRY(co_await journal_.drain_intents());
  for (Side side = 0; side < heads_.size(); ++side) {
    if (space_.allocator.free_blocks_on(side) > 0) heads_.at(side).close_misplaced_lanes();
  }
  const Journal::Mark mark = journal_.mark();
  const bool lacks_intents = mark.last_intent > journal_.applied_intent();
  const CheckpointRecord record = record_for(mark);
  index_.set(volume_key(KeyType::checkpoint), record.encode());
  const MergeOrder order{.root = index_.root(),
                         .changes = &index_.freeze(),
                         .vacate = choose_blocks_to_vacate(),
                         .volume_id = anchors_.current().super.volume_id,
                         .generation = record.generation};
  space_.changed.notify_all();
  const std::array heads{&heads_.at(0), &heads_.at(1)};
  CO_TRY_ASSIGN(MergedTree tree, co_await merge_tree(space_, index_.cache(), heads, order));

  // Intents from before the mark will not be replayed, so their effects must be in the stream, in
  // both its copies.
  CO_TRY(co_await journal_.intent_applied(mark.last_intent));
  CO_TRY(co_await journal_.flush(journal_.position()));
  if (lacks_intents) CO_TRY(co_await journal_.make_redundant(journal_.position()));

  CO_TRY(co_await anchors_.publish([&](Anchor& anchor) {
    anchor.clean = clean;
    anchor.super.features.compatible |= Features::kRedundantMetadata;
    anchor.super.features.set_split_frames(!clean && journal_has_paired_pages(space_.geometry));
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
  journal_.blocks().release(mark.blocks);
  while (!merged.entries().empty()) {
    merged.shed(4096);
    co_await space_.loop.yield();
  }
  co_return {};
}

// The index cleans up after itself: nodes move out of its emptiest blocks as part of a checkpoint.
std::set<BlockId> Checkpointer::choose_blocks_to_vacate() {
  const uint32_t block_bytes = space_.geometry.block_bytes();
  const uint32_t worthwhile_below =
      std::exchange(compact_, false) ? block_bytes / 8 * 7 : block_bytes / 2;
  vacate_.merge(space_.node_copies.at_risk(space_.domains).blocks);
  std::vector<std::tuple<bool, uint32_t, BlockId>> ranked;
  for (uint32_t number = 0; number < space_.blocks.size(); ++number) {
    const Block& block = space_.blocks[BlockId{number}];
    if (block.index_bytes == 0) continue;
    const bool asked_for = block.needs_rescue() || vacate_.contains(BlockId{number});
    if (asked_for || (block.role == Role::closed && block.index_bytes < worthwhile_below)) {
      ranked.emplace_back(!asked_for, block.index_bytes, BlockId{number});
    }
  }
  vacate_.clear();
  std::ranges::sort(ranked);

  constexpr uint64_t kMostWhileAMountWaits = 8 * kMiB;
  uint64_t most_bytes = space_.layout.checkpoint_bytes / 2;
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
  for (const NodeRef& ref : tree.added) space_.node_copies.add(ref);
  tree.pins.clear();
  for (const NodeRef& ref : tree.removed) {
    index_.cache().forget(ref.checksum);
    space_.node_copies.remove(ref);
    for (const Location& copy : ref.copies) {
      const Block& block = space_.blocks[copy.block];
      if (block.role == Role::closed && block.unused()) space_.allocator.release(copy.block);
    }
  }
}

}  // namespace barefs::fs
