#include "fs/log/anchor_search.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/try.h"
#include "fs/format/seal.h"
#include "fs/log/journal_scan.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {
namespace {

// Only the blocks that were begun last can hold the newest anchors.
constexpr size_t kAnchorBlocksSearched = 8;

// A dead board has hundreds of candidates with nothing but noise, which a mount need not read out.
constexpr uint32_t kMostUnreadableInARow = 8;

// A mount steps the sequence by this much at most (AnchorLog::reaffirm).
constexpr uint64_t kLongestSequenceStep = 8;

enum class PageKind : uint8_t { erased, zeros, other_use, anchor, unreadable };

// What has been read of one candidate.
struct Candidate {
  PageKind first_page = PageKind::erased;
  bool searched = false;
  bool holds_anchor = false;
  bool ends_unreadable = false;  // Something else is programmed after its last anchor.
  bool only_zeros = true;
};

class AnchorSearch {
 public:
  explicit AnchorSearch(FlashQueue& flash) : flash_(flash), geometry_(flash.geometry()) {}

  Task<Result<FoundAnchors>> run(AnchorPages pages) {
    CO_TRY(co_await read_first_pages());
    if (found_.newest) volume_id_ = found_.newest->super.volume_id;
    std::vector<BlockId> likely = blocks_newest_first();
    likely.resize(std::min(likely.size(), kAnchorBlocksSearched));
    for (const auto& [block, candidate] : candidates_) {
      if (candidate.first_page == PageKind::unreadable) likely.push_back(block);
    }
    if (pages == AnchorPages::likely) CO_TRY(co_await search(likely, kMostUnreadableInARow));

    // A first page of zeros is normal for file data, but the pool's blocks may be anchors' too.
    for (uint64_t sequence = 0; found_.newest && found_.newest->sequence > sequence;) {
      sequence = found_.newest->sequence;
      const std::vector<BlockId> pool = found_.newest->pool;
      CO_TRY(co_await search(pool, kMostUnreadableInARow));
    }
    if (pages == AnchorPages::all || !found_.newest) {
      std::vector<BlockId> all;
      for (auto& [block, candidate] : candidates_) {
        if (!candidate.holds_anchor || candidate.ends_unreadable) candidate.searched = false;
        all.push_back(block);
      }
      CO_TRY(co_await search(all, kMaxAnchorsPerBlock));
    }
    found_.blocks = blocks_newest_first();
    if (found_.newest) judge(*found_.newest);
    co_return std::move(found_);
  }

 private:
  Task<Result<>> read_first_pages() {
    for (uint32_t board = 0; board < geometry_.boards; ++board) {
      std::vector<std::pair<BlockId, Task<Result<PageKind>>>> reads;
      for (uint32_t index = 0; index < anchor_candidates_per_board(geometry_); ++index) {
        const BlockId block{board * geometry_.blocks_per_board() + index};
        reads.emplace_back(block,
                           visit(block, 0));  // Even if marked bad: it may have failed since.
      }
      for (const auto& read : reads) {
        CO_TRY_ASSIGN(const PageKind kind, co_await read.second);
        candidates_[read.first].first_page = kind;
        candidates_[read.first].ends_unreadable = kind == PageKind::unreadable;
      }
    }
    co_return {};
  }

  Task<Result<>> search(const std::vector<BlockId>& blocks, uint32_t most_unreadable) {
    std::vector<Task<Result<>>> searches;
    for (const BlockId block : blocks) {
      const auto candidate = candidates_.find(block);
      if (candidate == candidates_.end() || std::exchange(candidate->second.searched, true) ||
          candidate->second.first_page == PageKind::erased ||
          candidate->second.first_page == PageKind::other_use) {
        continue;
      }
      searches.push_back(search_rest_of(block, candidate->second, most_unreadable));
    }
    for (const auto& one : searches) CO_TRY(co_await one);
    co_return {};
  }

  Task<Result<>> search_rest_of(BlockId block, Candidate& candidate, uint32_t most_unreadable) {
    const CellMode mode = geometry_.fastest_mode();
    uint32_t index = 0;
    uint32_t in_a_row = 0;
    for (uint32_t count = 1; count < kMaxAnchorsPerBlock && in_a_row < most_unreadable; ++count) {
      index = geometry_.pages_to_secure(mode, index + 1);
      if (index >= geometry_.usable_pages(mode)) break;
      CO_TRY_ASSIGN(const PageKind kind, co_await visit(block, index));
      if (kind == PageKind::erased) break;
      in_a_row = kind == PageKind::anchor ? 0 : in_a_row + 1;
      candidate.ends_unreadable = in_a_row > 0;
      candidate.only_zeros = candidate.only_zeros && kind == PageKind::zeros;
    }
    co_return {};
  }

  Task<Result<PageKind>> visit(BlockId block, uint32_t index) {
    const Buffer page = Buffer::zeroed(geometry_.page_bytes);
    const PageRun run{block, geometry_.fastest_mode(), index};
    for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
      const FlashOutcome outcome = co_await flash_.read(run, page);
      if (outcome.status == FlashStatus::device_failed) {
        co_return fail(EIO, "the device cannot be read");
      }
      if (std::optional<Anchor> anchor = Anchor::decode(page.view())) {
        co_return take(std::move(*anchor), block, index) ? PageKind::anchor : PageKind::unreadable;
      }
      if (all_bytes_are(0xff, page.view())) co_return PageKind::erased;
      if (all_bytes_are(0, page.view())) co_return PageKind::zeros;
      if (claimed_journal_length(page.view()) > 0 ||
          Seal::peek(Magic::factory_block, page.view())) {
        co_return PageKind::other_use;
      }
      if (geometry_.reports_failures && outcome.status != FlashStatus::uncorrectable) break;
    }
    co_return PageKind::unreadable;
  }

  // Without an anchor in page 0, the block may hold a file, and that file another volume's image.
  // So the anchor must be of the known volume, or else name this very block as one for anchors.
  bool take(Anchor anchor, BlockId block, uint32_t index) {
    Candidate& candidate = candidates_[block];
    if (index > 0 && candidate.first_page != PageKind::anchor) {
      const bool is_ours = volume_id_ ? anchor.super.volume_id == *volume_id_
                                      : std::ranges::count(anchor.pool, block) > 0 &&
                                            anchor.super.check_usable_on(geometry_);
      if (!is_ours) return false;
    }
    candidate.holds_anchor = true;
    holders_[anchor.sequence].insert(block);
    if (!found_.newest || anchor.sequence > found_.newest->sequence) {
      found_.newest = std::move(anchor);
    }
    return true;
  }

  [[nodiscard]] std::vector<BlockId> blocks_newest_first() const {
    std::vector<BlockId> blocks;
    std::set<BlockId> seen;
    for (const auto& held : holders_) {
      for (const BlockId block : held.second) {
        if (seen.insert(block).second) blocks.push_back(block);
      }
    }
    return blocks;
  }

  void judge(const Anchor& newest) {
    found_.needed.assign(holders_.begin()->second.begin(), holders_.begin()->second.end());
    found_.copies = static_cast<uint32_t>(found_.needed.size());
    const auto certain =
        std::ranges::find_if(holders_, [](const auto& held) { return held.second.size() >= 2; });
    if (certain != holders_.end()) {
      for (const BlockId block : certain->second) {
        if (std::ranges::count(found_.needed, block) == 0) found_.needed.push_back(block);
      }
    }

    // A cut tears one page, and leaves the anchor before it whole.
    std::set<BlockId> nearby(newest.pool.begin(), newest.pool.end());
    nearby.insert(found_.needed.begin(), found_.needed.end());
    const auto torn_blocks = std::ranges::count_if(nearby, [this](BlockId block) {
      const Candidate& candidate = candidates_[block];
      const bool may_be_data = candidate.first_page == PageKind::zeros && !candidate.holds_anchor &&
                               !candidate.only_zeros;
      return candidate.ends_unreadable && !may_be_data;
    });
    found_.may_be_stale = torn_blocks >= 2 || certain == holders_.end() ||
                          certain->first + kLongestSequenceStep < newest.sequence;
  }

  FlashQueue& flash_;
  const Geometry& geometry_;
  std::map<BlockId, Candidate> candidates_;
  std::map<uint64_t, std::set<BlockId>, std::greater<>> holders_;  // By sequence, newest first.
  std::optional<uint64_t> volume_id_;
  FoundAnchors found_;
};

}  // namespace

Task<Result<FoundAnchors>> find_anchors(FlashQueue& flash, AnchorPages pages) {
  AnchorSearch search(flash);
  co_return co_await search.run(pages);
}

}  // namespace barefs::fs
