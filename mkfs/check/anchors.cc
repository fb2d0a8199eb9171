#include "mkfs/check/anchors.h"

#include <algorithm>
#include <tuple>

#include "base/try.h"
#include "fs/store/node_scan.h"
#include "fs/store/state_search.h"

namespace barefs::mkfs {
namespace {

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
  bool has_nodes = false;
  const auto visit = [&](const fs::Node& node, const fs::NodeRef& /*ref*/) {
    has_nodes = true;
    const fs::Item& item = node.items().front();
    if (!node.is_leaf() || item.key != volume_key(fs::KeyType::superblock)) return;
    const Result<fs::Superblock> super = fs::Superblock::decode_item(item.value);
    const uint64_t generation = node.header().generation;
    if (super && (!newest || std::tie(super->created, generation) >
                                 std::tie(newest->created, newest_generation))) {
      newest = *super;
      newest_generation = generation;
    }
  };
  const uint32_t blocks = flash.geometry().block_count();
  const fs::NodeScan scan{blocks, true, visit, search_progress(findings, blocks)};
  CO_TRY(co_await fs::scan_for_nodes(flash, scan));
  if (!newest && !has_nodes) {
    co_return fail(ENODATA, "holds no barefs volume; make one with mkfs.barefs");
  }
  if (!newest) {
    co_return fail(EIO,
                   "holds parts of a barefs volume, but every anchor and every copy of its "
                   "superblock is lost");
  }
  co_return *newest;
}

Result<> check_understood(const fs::Superblock& super, const Geometry& geometry) {
  TRY(super.check_usable_on(geometry));
  const uint64_t unknown = super.features.unknown_compatible() | super.features.unknown_read_only();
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
  CO_TRY_ASSIGN(fs::FoundAnchors found, co_await fs::find_anchors(flash, fs::AnchorPages::all));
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
  CO_TRY_ASSIGN(const bool rebuilt, co_await replace_stale_anchor(flash, anchor, findings));
  if (!rebuilt) co_return fail(EIO, "every anchor and all of the index is lost");
  found.newest = std::move(anchor);
  co_return found;
}

Task<Result<bool>> replace_stale_anchor(FlashQueue& flash, fs::Anchor& anchor, Findings& findings) {
  fs::StateSearch search{anchor, search_progress(findings, flash.geometry().block_count())};
  CO_TRY_ASSIGN(std::optional<fs::RebuiltAnchor> rebuilt,
                co_await fs::find_newer_state(flash, std::move(search)));
  if (!rebuilt) co_return false;
  const std::string lost =
      anchor.generation == 0
          ? "every anchor is lost"
          : fmt::format("the newest anchors are lost, and the rest lead to checkpoint {}",
                        anchor.generation);
  anchor = std::move(rebuilt->anchor);
  if (rebuilt->has_journal) {
    findings.harmless(Problem::anchor, kWholeVolume,
                      "{}; a search found checkpoint {} and its journal", lost, anchor.generation);
  } else {
    findings.loss(Problem::anchor, kWholeVolume,
                  "{}; a search found checkpoint {}, and any change after that is gone", lost,
                  anchor.generation);
  }
  co_return true;
}

}  // namespace barefs::mkfs
