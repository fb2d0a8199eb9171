#include "fs/store/node_scan.h"

#include <algorithm>
#include <cstring>
#include <deque>

#include "base/try.h"
#include "fs/format/anchor.h"
#include "fs/format/seal.h"

namespace barefs::fs {
namespace {

// Reads one block from its start, and keeps only the bytes that may still begin a node.
class BlockSearch {
 public:
  BlockSearch(FlashQueue& flash, const NodeScan& scan, BlockId block)
      : flash_(flash), geometry_(flash.geometry()), scan_(scan), block_(block) {
    // A write point leaves the first page of such a block empty.
    if (is_anchor_candidate(geometry_, block)) offset_ = geometry_.page_bytes;
  }

  Task<Result<>> run() {
    constexpr uint32_t kStepBytes = 256 * kKiB;
    CO_TRY_ASSIGN(bool more, co_await read_on(geometry_.page_bytes));
    if (!more || (scan_.strict && !Seal::peek(Magic::node, bytes_))) co_return {};
    CO_TRY_ASSIGN(more, co_await read_on(geometry_.page_bytes + kMaxNodeBytes));
    if (!search()) co_return {};
    while (more) {
      CO_TRY_ASSIGN(more, co_await read_on(kStepBytes));
      search();
    }
    co_return {};
  }

 private:
  // Returns false at the end of what is programmed.
  Task<Result<bool>> read_on(uint32_t wanted) {
    const uint32_t from = offset_ + static_cast<uint32_t>(bytes_.size());
    const uint32_t size =
        std::min(round_up(wanted, geometry_.page_bytes), geometry_.block_bytes() - from);
    if (size == 0) co_return false;
    const Buffer pages = Buffer::zeroed(size);
    const PageRun run{block_, CellMode::native, from / geometry_.page_bytes};
    const FlashOutcome outcome = co_await flash_.read(run, pages, Priority::ahead);
    if (outcome.status == FlashStatus::device_failed) {
      co_return fail(EIO, "the device cannot be read");
    }
    bytes_.insert(bytes_.end(), pages.view().begin(), pages.view().end());
    co_return !all_bytes_are(0xff, pages.view());
  }

  // Returns whether it found a node.
  bool search() {
    constexpr auto kFirstByte = static_cast<uint8_t>(Magic::node);
    bool found = false;
    size_t passed = 0;
    for (size_t at = 0; at < bytes_.size();) {
      const void* hit = std::memchr(&bytes_[at], kFirstByte, bytes_.size() - at);
      if (hit == nullptr) break;
      at = static_cast<size_t>(static_cast<const uint8_t*>(hit) - bytes_.data());
      if (const uint32_t size = take_node(at)) {
        passed = at += size;
        found = true;
      } else {
        ++at;
      }
    }
    passed = std::max(passed, bytes_.size() - std::min<size_t>(bytes_.size(), kMaxNodeBytes));
    bytes_.erase(bytes_.begin(), bytes_.begin() + static_cast<ptrdiff_t>(passed));
    offset_ += static_cast<uint32_t>(passed);
    return found;
  }

  // The size of the node that begins here, or 0.
  uint32_t take_node(size_t at) {
    const ByteView rest = ByteView(bytes_).subspan(at);
    const std::optional<Seal> seal = Seal::peek(Magic::node, rest);
    if (!seal || seal->length > kMaxNodeBytes) return 0;
    const Result<Node> node = Node::decode(rest);
    if (!node) return 0;
    const Location place{block_, CellMode::native, offset_ + static_cast<uint32_t>(at)};
    scan_.visit(*node, {{place, place}, seal->length, seal->checksum});
    return seal->length;
  }

  FlashQueue& flash_;
  const Geometry& geometry_;
  const NodeScan& scan_;
  BlockId block_;
  uint32_t offset_ = 0;  // Of `bytes_` in the block.
  Bytes bytes_;
};

Task<Result<>> search_block(FlashQueue& flash, const NodeScan& scan, BlockId block) {
  BlockSearch search(flash, scan, block);
  co_return co_await search.run();
}

}  // namespace

Task<Result<>> scan_for_nodes(FlashQueue& flash, const NodeScan& scan) {
  // Enough reads to use many chips at once. The limit only bounds their memory.
  constexpr size_t kBlocksAtOnce = 32;
  std::deque<Task<Result<>>> searches;
  for (uint32_t done = 0; done < scan.blocks; ++done) {
    while (searches.size() < kBlocksAtOnce && done + searches.size() < scan.blocks) {
      const BlockId block{done + static_cast<uint32_t>(searches.size())};
      searches.push_back(search_block(flash, scan, block));
    }
    CO_TRY(co_await searches.front());
    searches.pop_front();
    if (scan.progress) scan.progress(done + 1);
    if (scan.is_enough && scan.is_enough()) break;
  }
  co_return {};
}

}  // namespace barefs::fs
