#include <algorithm>

#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

struct BlockSums {
  std::optional<fs::BlockRecord> stored;
  uint64_t live_bytes = 0;
  bool has_owners = false;
};

struct Sums {
  void add(const Item& item) {
    const Key key = item.key;
    totals.charged_bytes += charge_for(key.type, item.value.size());
    if (key.type == KeyType::inode) {
      ++totals.inodes;
      totals.next_inode = std::max(totals.next_inode, key.object + 1);
    } else if (key.type == KeyType::extent) {
      const fs::Extent extent = fs::Extent::decode(key, item.value).value();
      totals.charged_bytes += extent.charge();
      if (extent.on_flash()) blocks[number_of(extent.at.block)].live_bytes += extent.footprint();
    } else if (key.type == KeyType::block) {
      blocks[key.offset].stored = fs::BlockRecord::decode(item.value).value();
    } else if (key.type == KeyType::owner) {
      blocks[key.offset >> 32].has_owners = true;
    } else if (key.type == KeyType::totals) {
      stored_totals = fs::Totals::decode(item.value).value();
    } else if (key.type == KeyType::entry) {
      // An entry outlives its inode in a lost leaf, and a number must never be used again.
      const uint64_t named = number_of(fs::DirectoryEntry::decode(key, item.value).value().inode);
      if (named < INT64_MAX / 4) totals.next_inode = std::max(totals.next_inode, named + 1);
    }
  }

  std::vector<BlockSums> blocks;
  fs::Totals totals;
  fs::Totals stored_totals;
};

void settle_totals(Draft& draft, const fs::Totals& stored, fs::Totals wanted) {
  wanted.next_inode = std::max(wanted.next_inode, stored.next_inode);
  wanted.applied_intent = stored.applied_intent;
  draft.store().set_totals(wanted);
  if (wanted == stored) return;
  draft.findings().harmless(Problem::account, kWholeVolume,
                            "the totals say {} inodes, {} bytes and next inode {}; they should say "
                            "{}, {} and {}",
                            stored.inodes, stored.charged_bytes, stored.next_inode, wanted.inodes,
                            wanted.charged_bytes, wanted.next_inode);
  draft.put(volume_key(KeyType::totals), wanted.encode());
}

// A block whose record went with a lost leaf is taken to be as worn as those that have one.
uint32_t typical_wear(const std::vector<BlockSums>& blocks) {
  uint64_t erases = 0;
  uint64_t count = 0;
  for (const BlockSums& sums : blocks) {
    if (!sums.stored) continue;
    erases += sums.stored->erase_count;
    ++count;
  }
  return static_cast<uint32_t>(erases / std::max<uint64_t>(count, 1));
}

void settle_block(Draft& draft, BlockId block, const BlockSums& sums, uint32_t wear_if_lost) {
  const Key key = volume_key(KeyType::block, number_of(block));
  const fs::BlockRecord stored = sums.stored.value_or(fs::BlockRecord());
  fs::BlockRecord wanted = stored;
  wanted.live_bytes = static_cast<uint32_t>(std::min<uint64_t>(sums.live_bytes, UINT32_MAX));
  // The cleaner clears the flag after the last owner, but never visits an anchor's block.
  const bool holds_anchors = draft.blocks()[block].role == fs::Role::anchor;
  wanted.has_owners = sums.has_owners || (stored.has_owners && !holds_anchors);
  if (wanted.live_bytes != stored.live_bytes) {
    draft.findings().harmless(Problem::account, kWholeVolume,
                              "block {} has {} live bytes, and its record says {}",
                              number_of(block), wanted.live_bytes, stored.live_bytes);
  } else if (wanted != stored) {
    draft.findings().harmless(Problem::account, kWholeVolume,
                              "the record of block {} is wrong about its owners", number_of(block));
  }
  if (!sums.stored && draft.may_have_lost({key, key})) wanted.erase_count = wear_if_lost;

  if (stored.holds_data()) draft.protect(block);
  if (wanted != stored) draft.put(key, wanted.encode());
  draft.blocks().set_record(block, wanted);
}

}  // namespace

Task<Result<>> check_accounts(Draft& draft) {
  Sums sums;
  sums.blocks.resize(draft.blocks().size());
  const fs::KeyRange everything;
  CO_TRY(co_await draft.for_each("checking accounts", everything,
                                 [&sums](const Item& item) { sums.add(item); }));
  settle_totals(draft, sums.stored_totals, sums.totals);
  const uint32_t wear = typical_wear(sums.blocks);
  for (uint32_t number = 0; number < sums.blocks.size(); ++number) {
    settle_block(draft, BlockId{number}, sums.blocks[number], wear);
  }
  draft.apply();
  co_return {};
}

}  // namespace barefs::mkfs
