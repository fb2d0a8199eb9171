#include "mkfs/check/anchors.h"

#include <algorithm>
#include <tuple>

#include "base/random.h"
#include "base/try.h"
#include "mkfs/check/node_scan.h"

namespace barefs::mkfs {
namespace {

// The newest checkpoint of which a scan has met a node.
struct NewestCheckpoint {
  void offer(const fs::NodeHeader& header, const fs::NodeRef& ref) {
    if (header.generation > generation) *this = {header.generation, ref};
    if (header.generation < generation || !header.is_root) return;
    if (!has_root) {
      root = ref;
    } else if (ref.checksum == root.checksum) {
      root.copies[1] = ref.copies[0];
    }
    has_root = true;
  }

  uint64_t generation = 0;
  fs::NodeRef root;
  bool has_root = false;
};

uint32_t blocks_of(const fs::Superblock& super, const Geometry& geometry) {
  return super.shape.boards * geometry.blocks_per_board();
}

std::function<void(uint64_t)> search_progress(const Findings& findings, uint32_t blocks) {
  return [&findings, blocks](uint64_t done) {
    findings.progress("searching for checkpoints", done, blocks);
  };
}

// That of the volume that was made last: mkfs erases no more than it must.
Task<Result<fs::Superblock>> find_superblock(FlashQueue& flash, Findings& findings) {
  std::optional<fs::Superblock> newest;
  uint64_t newest_generation = 0;
  const auto visit = [&](const fs::Node& node, const fs::NodeRef& /*ref*/) {
    const fs::Item& item = node.items().front();
    if (!node.is_leaf() || item.key != volume_key(fs::KeyType::superblock)) return;
    Decoder in(item.value);
    const fs::Superblock super = fs::Superblock::decode(in);
    const uint64_t generation = node.header().generation;
    if (in.ok() && (!newest || std::tie(super.created, generation) >
                                   std::tie(newest->created, newest_generation))) {
      newest = super;
      newest_generation = generation;
    }
  };
  const uint32_t blocks = flash.geometry().block_count();
  const NodeScan scan{blocks, true, visit, search_progress(findings, blocks)};
  CO_TRY(co_await scan_for_nodes(flash, scan));
  if (!newest) co_return fail(ENODATA, "holds no barefs volume; make one with mkfs.barefs");
  co_return *newest;
}

Task<Result<NewestCheckpoint>> find_checkpoint(FlashQueue& flash, const fs::Superblock& super,
                                               Findings& findings) {
  NewestCheckpoint newest;
  const auto visit = [&](const fs::Node& node, const fs::NodeRef& ref) {
    const fs::NodeHeader& header = node.header();
    if (header.volume_id == super.volume_id && header.generation < INT64_MAX) {
      newest.offer(header, ref);
    }
  };
  const uint32_t blocks = blocks_of(super, flash.geometry());
  const NodeScan scan{blocks, false, visit, search_progress(findings, blocks)};
  CO_TRY(co_await scan_for_nodes(flash, scan));
  co_return newest;
}

// Without the old anchor's salt, the journal that followed the checkpoint cannot be read.
void point_anchor_at(const NewestCheckpoint& checkpoint, fs::Anchor& anchor) {
  constexpr uint64_t kPastLostAnchors = uint64_t{1} << 32;
  anchor.sequence += kPastLostAnchors;
  anchor.clean = false;
  anchor.generation = checkpoint.generation;
  anchor.root = checkpoint.root;
  if (!checkpoint.has_root) ++anchor.root.checksum;  // A root that is lost, until it is salvaged.
  anchor.journal = {.salt = Random(anchor.root.checksum).next()};
  anchor.pool.clear();
}

Result<> check_understood(const fs::Superblock& super, const Geometry& geometry) {
  TRY(super.check_usable_on(geometry));
  const uint64_t unknown = super.features.compatible | super.features.read_only;
  if (unknown == 0) return {};
  return fail(ENOTSUP, "the volume uses features ({:#x}) that this barefs cannot check; upgrade",
              unknown);
}

void drop_impossible_journal_blocks(fs::Anchor& anchor, const Geometry& geometry,
                                    Findings& findings) {
  const size_t dropped = std::erase_if(anchor.journal.blocks, [&](const fs::JournalBlock& entry) {
    return number_of(entry.block) >= blocks_of(anchor.super, geometry) ||
           entry.first_page > geometry.usable_pages(geometry.fastest_mode());
  });
  if (dropped > 0) {
    findings.loss(Problem::anchor, kWholeVolume,
                  "the anchor lists {} journal blocks that do not exist", dropped);
  }
}

}  // namespace

Task<Result<fs::FoundAnchors>> establish_anchor(FlashQueue& flash, Findings& findings) {
  CO_TRY_ASSIGN(fs::FoundAnchors found, co_await fs::find_anchors(flash));
  if (found.newest) {
    CO_TRY(check_understood(found.newest->super, flash.geometry()));
    drop_impossible_journal_blocks(*found.newest, flash.geometry(), findings);
    if (found.copies == 1 && found.newest->clean) {  // A power cut between the two does this too.
      findings.add({Problem::anchor, Gravity::note,
                    "the anchor has one copy; the next mount or repair writes two"});
    }
    co_return found;
  }

  fs::Anchor anchor;
  CO_TRY_ASSIGN(anchor.super, co_await find_superblock(flash, findings));
  CO_TRY(check_understood(anchor.super, flash.geometry()));
  CO_TRY_ASSIGN(const NewestCheckpoint checkpoint,
                co_await find_checkpoint(flash, anchor.super, findings));
  if (checkpoint.generation == 0) co_return fail(EIO, "every anchor and all of the index is lost");
  point_anchor_at(checkpoint, anchor);
  findings.loss(Problem::anchor, kWholeVolume,
                "every anchor is lost; checkpoint {} was found by a search, and any later change "
                "is gone",
                anchor.generation);
  found.newest = std::move(anchor);
  co_return found;
}

Task<Result<bool>> replace_stale_anchor(FlashQueue& flash, fs::Anchor& anchor, Findings& findings) {
  CO_TRY_ASSIGN(const NewestCheckpoint checkpoint,
                co_await find_checkpoint(flash, anchor.super, findings));
  // The checkpoint after the anchor's may have been cut short.
  if (checkpoint.generation <= anchor.generation + 1) co_return false;
  findings.loss(Problem::anchor, kWholeVolume,
                "the newest anchors are lost: what is left leads to checkpoint {}, but a search "
                "found checkpoint {}; any change after that is gone",
                anchor.generation, checkpoint.generation);
  point_anchor_at(checkpoint, anchor);
  co_return true;
}

}  // namespace barefs::mkfs
