#include "fs/log/anchor_search.h"

#include <algorithm>
#include <map>

#include "base/try.h"

namespace barefs::fs {
namespace {

// Only the blocks that were begun last can hold the newest anchors.
constexpr size_t kAnchorBlocksSearched = 8;

class AnchorSearch {
 public:
  explicit AnchorSearch(FlashQueue& flash) : flash_(flash), geometry_(flash.geometry()) {}

  Task<Result<FoundAnchors>> run() {
    std::vector<Task<Result<bool>>> first_pages;
    for (uint32_t board = 0; board < geometry_.boards; ++board) {
      for (uint32_t index = 0; index < anchor_candidates_per_board(geometry_); ++index) {
        const BlockId block{board * geometry_.blocks_per_board() + index};
        first_pages.push_back(visit(block, 0));  // Even if marked bad: it may have failed since.
      }
      for (const auto& page : first_pages) CO_TRY(co_await page);
      first_pages.clear();
    }

    for (const auto& [sequence, blocks] : holders_) {
      found_.blocks.insert(found_.blocks.end(), blocks.begin(), blocks.end());
    }
    std::vector<Task<Result<>>> rests;
    for (size_t i = 0; i < std::min(found_.blocks.size(), kAnchorBlocksSearched); ++i) {
      rests.push_back(visit_rest_of(found_.blocks[i]));
    }
    for (const auto& rest : rests) CO_TRY(co_await rest);
    note_needed_blocks();
    co_return std::move(found_);
  }

 private:
  // Returns whether the page is programmed.
  Task<Result<bool>> visit(BlockId block, uint32_t index) {
    const Buffer page = Buffer::zeroed(geometry_.page_bytes);
    const PageRun run{block, geometry_.fastest_mode(), index};
    const FlashOutcome outcome = co_await flash_.read(run, page);
    if (outcome.status == FlashStatus::device_failed)
      co_return fail(EIO, "the device cannot be read");
    if (std::optional<Anchor> anchor = Anchor::decode(page.view())) {
      holders_[anchor->sequence].push_back(block);
      if (!found_.newest || anchor->sequence > found_.newest->sequence) {
        found_.newest = std::move(anchor);
      }
    }
    co_return !all_bytes_are(0xff, page.view());
  }

  Task<Result<>> visit_rest_of(BlockId block) {
    const CellMode mode = geometry_.fastest_mode();
    uint32_t index = 0;
    for (uint32_t count = 1; count < kMaxAnchorsPerBlock; ++count) {
      index = geometry_.pages_to_secure(mode, index + 1);
      if (index >= geometry_.usable_pages(mode)) break;
      CO_TRY_ASSIGN(const bool programmed, co_await visit(block, index));
      if (!programmed) break;
    }
    co_return {};
  }

  void note_needed_blocks() {
    if (holders_.empty()) return;
    found_.needed = holders_.begin()->second;
    found_.copies = static_cast<uint32_t>(found_.needed.size());
    const auto certain =
        std::ranges::find_if(holders_, [](const auto& held) { return held.second.size() >= 2; });
    if (certain == holders_.end()) return;
    for (const BlockId block : certain->second) {
      if (std::ranges::count(found_.needed, block) == 0) found_.needed.push_back(block);
    }
  }

  FlashQueue& flash_;
  const Geometry& geometry_;
  std::map<uint64_t, std::vector<BlockId>, std::greater<>> holders_;  // By sequence, newest first.
  FoundAnchors found_;
};

}  // namespace

Task<Result<FoundAnchors>> find_anchors(FlashQueue& flash) {
  AnchorSearch search(flash);
  co_return co_await search.run();
}

}  // namespace barefs::fs
