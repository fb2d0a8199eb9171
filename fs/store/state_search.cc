#include "fs/store/state_search.h"

#include <algorithm>
#include <deque>
#include <map>

#include "base/random.h"
#include "base/try.h"
#include "fs/format/volume_records.h"
#include "fs/index/node_cache.h"
#include "fs/index/tree_walk.h"
#include "fs/log/journal_scan.h"
#include "fs/policy/capacity.h"
#include "fs/store/node_scan.h"

namespace barefs::fs {
namespace {

struct FoundCheckpoint {
  uint64_t generation = 0;
  NodeRef root;
  std::optional<CheckpointRecord> record;
  std::optional<Superblock> super;
};

// The roots of the newest generation that has any. A mount that was cut leaves one more of them.
struct NewestRoots {
  void offer(const NodeHeader& header, const NodeRef& ref) {
    if (header.generation > newest_node) {
      newest_node = header.generation;
      any_node = ref;
    }
    if (!header.is_root || header.generation < generation) return;
    if (std::exchange(generation, header.generation) < header.generation) roots.clear();
    roots.try_emplace(ref.checksum, ref).first->second.copies[1] = ref.copies[0];
  }

  uint64_t generation = 0;
  std::map<Checksum, NodeRef> roots;
  uint64_t newest_node = 0;  // The generation of `any_node`.
  NodeRef any_node;
};

// Empty if the item is missing or cannot be reached.
Task<Bytes> read_item(NodeCache& nodes, NodeRef ref, Key key) {
  for (uint32_t depth = 0; depth <= kMaxNodeLevel; ++depth) {
    const Result<NodePtr> loaded = co_await nodes.load(ref);
    if (!loaded) break;
    const Node& node = **loaded;
    if (!node.is_leaf()) {
      ref = node.child(node.child_for(key));
      continue;
    }
    const size_t index = node.lower_bound(key);
    if (index == node.items().size() || node.items()[index].key != key) break;
    const ByteView value = node.items()[index].value;
    co_return Bytes(value.begin(), value.end());
  }
  co_return Bytes();
}

Task<FoundCheckpoint> read_last_attempt(FlashReader& reader, const NewestRoots& newest) {
  NodeCache nodes(reader, kMiB);
  FoundCheckpoint best;
  const auto rank = [](const FoundCheckpoint& one) {
    return one.record ? one.record->anchor_sequence : 0;
  };
  for (const auto& entry : newest.roots) {
    FoundCheckpoint found{newest.generation, entry.second};
    const Bytes stored = co_await read_item(nodes, found.root, volume_key(KeyType::checkpoint));
    // Release 1 does not keep the record up.
    const Result<CheckpointRecord> record = CheckpointRecord::decode(stored);
    if (record && record->generation == found.generation) found.record = *record;

    const Bytes copy = co_await read_item(nodes, found.root, volume_key(KeyType::superblock));
    const Result<Superblock> super = Superblock::decode_item(copy);
    if (super && super->check_usable_on(reader.geometry())) found.super = *super;
    if (rank(found) >= rank(best)) best = std::move(found);
  }
  co_return best;
}

Task<bool> is_tree_whole(FlashReader& reader, NodeRef root) {
  NodeCache nodes(reader, kMiB);
  std::vector<NodeRef> all;
  const std::function<void(const Subtree&)> collect = [&all](const Subtree& tree) {
    all.push_back(tree.ref);
  };
  const Subtree top{root};
  Result<> loaded = co_await walk_tree(nodes, top, collect);
  for (size_t i = 0; i < all.size() && loaded; ++i) {
    const Result<NodePtr> node = co_await nodes.load(all[i]);
    if (!node) loaded = fail(node.error());
  }
  co_return loaded.has_value();
}

// Padding, detached units and lost pages may come before a block's first frame. If that is one page
// long, it shows at once whether the block belongs to another mount's journal.
Task<bool> may_hold_frames(FlashQueue& flash, BlockId block, uint64_t salt) {
  // At a pairing distance of 6, padding can fill the first pages of a block before any safe copy.
  constexpr uint32_t kPagesLookedAt = 8;
  const Geometry& geometry = flash.geometry();
  const Buffer page = Buffer::zeroed(geometry.page_bytes);
  PageRun run{block, geometry.fastest_mode(), 0};
  for (; run.index < std::min(kPagesLookedAt, geometry.usable_pages(run.mode)); ++run.index) {
    co_await flash.read(run, page, Priority::ahead);
    if (const uint32_t length = claimed_journal_length(page.view()); length > 0) {
      co_return length != page.size() || Seal::open(Magic::frame, page.view(), salt) ||
          Seal::open(Magic::recap, page.view(), salt);
    }
    if (all_bytes_are(0xff, page.view()) || Seal::peek(Magic::node, page.view())) break;
  }
  co_return false;
}

// The blocks that hold frames of the anchor's journal, from its start on.
Task<Result<std::vector<JournalBlock>>> find_journal_blocks(FlashQueue& flash, FlashReader& reader,
                                                            Anchor anchor) {
  // Enough reads to use many chips at once. The limit only bounds their memory.
  constexpr size_t kBlocksAtOnce = 256;
  anchor.journal.blocks.clear();
  std::deque<Task<bool>> looks;
  for (uint32_t done = 0; done < reader.blocks().size(); ++done, looks.pop_front()) {
    while (looks.size() < kBlocksAtOnce && done + looks.size() < reader.blocks().size()) {
      looks.push_back(may_hold_frames(flash, BlockId{done + static_cast<uint32_t>(looks.size())},
                                      anchor.journal.salt));
    }
    const bool may_hold = co_await looks.front();
    if (may_hold) anchor.journal.blocks.push_back({BlockId{done}, 0});
  }
  anchor.super.features.set_split_frames(false);  // Detached units are of no interest here.
  CO_TRY_ASSIGN(const JournalScan scan, co_await scan_journal(reader, anchor));
  std::vector<JournalBlock> blocks;
  for (const auto& [block, newest] : scan.newest_in_block) {
    if (newest >= anchor.journal.frame) blocks.push_back({block, 0});
  }
  co_return blocks;
}

// Puts `found` before what the anchor lists. Returns whether any of it was new. A listed block may
// have been erased and begun again, so its first page no longer holds.
bool add_journal_blocks(std::vector<JournalBlock> found, std::vector<JournalBlock>& listed) {
  const size_t known = std::erase_if(listed, [&found](const JournalBlock& entry) {
    return std::ranges::count(found, entry.block, &JournalBlock::block) > 0;
  });
  listed.insert(listed.begin(), found.begin(), found.end());
  listed.resize(std::min(listed.size(), kMaxJournalBlocks));
  return found.size() > known;
}

void point_at(const FoundCheckpoint& checkpoint, Anchor& anchor) {
  anchor.generation = checkpoint.generation;
  anchor.root = checkpoint.root;
  if (checkpoint.super && checkpoint.super->volume_id == anchor.super.volume_id) {
    anchor.super = *checkpoint.super;
  }
  const std::optional<CheckpointRecord>& record = checkpoint.record;
  if (!record) {
    anchor.journal = {.salt = Random(anchor.root.checksum).next()};
    return;
  }
  // In a block of the same journal, the frames are where the old anchor says.
  if (record->salt != anchor.journal.salt) anchor.journal.blocks.clear();
  anchor.journal = {record->salt, record->frame, record->position, anchor.journal.blocks};
  anchor.sequence = std::max(anchor.sequence, record->anchor_sequence);
}

}  // namespace

Task<Result<std::optional<RebuiltAnchor>>> find_newer_state(FlashQueue& flash, StateSearch search) {
  const Anchor& known = search.known;
  Health health(flash.loop(), flash.device(), true);
  BlockTable blocks(flash.loop(), flash.geometry().block_count());
  const GroupShape no_parity;
  ParityGroups groups(flash.loop(), no_parity, blocks, nullptr);
  FlashReader reader(flash, blocks, groups, health);
  NewestRoots newest;
  const auto visit = [&](const Node& node, const NodeRef& ref) {
    const NodeHeader& header = node.header();
    if (header.volume_id == known.super.volume_id && header.generation > known.generation &&
        header.generation < INT64_MAX) {
      newest.offer(header, ref);
    }
  };
  const NodeScan scan{reader.blocks().size(), false, visit, std::move(search.progress)};
  CO_TRY(co_await scan_for_nodes(flash, scan));
  FoundCheckpoint checkpoint = co_await read_last_attempt(reader, newest);

  // Nodes without a root are a checkpoint that was cut, and the journal of the one before has all
  // that it had. Otherwise their root is lost, and a repair has to salvage them.
  const bool has_root = !newest.roots.empty();
  const uint64_t rooted = has_root ? newest.generation : known.generation;
  bool has_journal = has_root ? checkpoint.record.has_value() : known.generation > 0;
  if (newest.newest_node > rooted + (has_journal ? 1 : 0)) {
    checkpoint = {newest.newest_node, newest.any_node};
    ++checkpoint.root.checksum;
    has_journal = false;
  }

  RebuiltAnchor rebuilt{known, has_journal};
  Anchor& anchor = rebuilt.anchor;
  if (checkpoint.generation > 0) point_at(checkpoint, anchor);
  bool is_newer = anchor.generation > known.generation + (known.generation == 0 ? 0 : 1);
  if (has_journal) {
    CO_TRY_ASSIGN(std::vector<JournalBlock> listed,
                  co_await find_journal_blocks(flash, reader, anchor));
    const size_t found = listed.size();
    is_newer = add_journal_blocks(std::move(listed), anchor.journal.blocks) || is_newer;
    // The older list's other blocks may hold file data by now, or else just detached units.
    if (anchor.generation > known.generation && !journal_has_paired_pages(reader.geometry())) {
      anchor.journal.blocks.resize(std::min(found, kMaxJournalBlocks));
    }
  }
  // The checkpoint right after the known one may never have been published. But if it was, it may
  // have freed blocks of the known tree.
  if (!is_newer && anchor.generation > known.generation) {
    const bool is_whole = co_await is_tree_whole(reader, known.root);
    is_newer = !is_whole;
  }
  if (!is_newer) co_return std::nullopt;

  // The number of the newest lost anchor is unknown, and it must never outrank this one if it comes
  // back.
  constexpr uint64_t kPastLostAnchors = uint64_t{1} << 32;
  anchor.sequence += kPastLostAnchors;
  anchor.clean = false;
  anchor.super.features.set_split_frames(has_journal &&
                                         journal_has_paired_pages(reader.geometry()));
  anchor.pool.clear();
  co_return std::optional(std::move(rebuilt));
}

Task<Error> explain_missing_anchors(FlashQueue& flash) {
  bool has_nodes = false;
  const NodeScan scan{
      .blocks = flash.geometry().block_count(),
      .strict = true,
      .visit = [&has_nodes](const Node& /*node*/, const NodeRef& /*ref*/) { has_nodes = true; },
      .is_enough = [&has_nodes] { return has_nodes; }};
  const Result<> scanned = co_await scan_for_nodes(flash, scan);
  if (!scanned) co_return scanned.error();
  if (!has_nodes) co_return Error{ENODATA, "holds no barefs volume; make one with mkfs.barefs"};
  co_return Error{EUCLEAN,
                  "holds the index of a barefs volume, but no anchor that leads to it; "
                  "fsck.barefs -y searches for the files, and restores them"};
}

}  // namespace barefs::fs
