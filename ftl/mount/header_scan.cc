#include "ftl/mount/header_scan.h"

#include <algorithm>
#include <tuple>

#include "base/task_group.h"

namespace barefs::ftl {
namespace {

// Two visits for each chip keep it busy, with one read running and one ready. A visit holds
// buffers, so a large array gets no more than this, which is as many as minflash has tags.
constexpr uint32_t kMostBlocksVisitedAtOnce = 128;

class HeaderScanner {
 public:
  explicit HeaderScanner(FlashQueue& flash)
      : flash_(flash), generations_(flash.geometry().block_count()) {
    headers_.blocks.resize(generations_.size());
  }

  Task<> visit(BlockId block) {
    ScannedBlock& scanned = headers_.blocks[number_of(block)];
    const Buffer page = Buffer::uninitialized(flash_.geometry().page_bytes);
    const PageRun first{block, CellMode::native, 0};
    const FlashOutcome outcome = co_await flash_.read(first, page, Priority::ahead);
    if (outcome.status == FlashStatus::device_failed) device_failed_ = true;
    scanned.bad = outcome.status == FlashStatus::bad_block ||
                  flash_.device().is_marked_bad(flash_.geometry().address_of(block));
    const bool blank = outcome.ok() ? all_bytes_are(0xff, page.view()) : scanned.bad;
    scanned.kind = blank ? ScannedBlock::Kind::blank : ScannedBlock::Kind::foreign;
    if (!outcome.ok()) co_return;

    const Result<BlockHeader> header = decode_header(page.view(), block);
    if (header && (header->mode == CellMode::native || flash_.geometry().has_slc_mode))
      note(block, *header);
    if (!header && header.error().code == ENOTSUP) headers_.too_new = header.error();
  }

  Result<HeaderScan> conclude() {
    if (device_failed_) return fail(EIO, "the flash device does not answer");
    uint64_t erases = 0;
    for (const ScannedBlock& scanned : headers_.blocks) erases += scanned.erase_count;
    for (size_t number = 0; number < generations_.size(); ++number) {
      ScannedBlock& scanned = headers_.blocks[number];
      if (scanned.kind != ScannedBlock::Kind::current) {
        scanned.erase_count = static_cast<uint32_t>(erases / generations_.size());
      } else if (generations_[number] != headers_.newest->superblock.generation) {
        scanned.kind = ScannedBlock::Kind::earlier;
      }
    }
    return std::move(headers_);
  }

 private:
  void note(BlockId block, const BlockHeader& header) {
    ScannedBlock& scanned = headers_.blocks[number_of(block)];
    scanned = {ScannedBlock::Kind::current, scanned.bad, header.mode, header.erase_count,
               header.opened};
    generations_[number_of(block)] = header.superblock.generation;
    const auto age_of = [](const BlockHeader& one) {
      return std::tuple(one.superblock.generation, one.marks.durable, one.marks.abandoned,
                        one.opened);
    };
    if (headers_.newest && age_of(*headers_.newest) >= age_of(header)) return;
    headers_.newest = header;
    headers_.newest_block = block;
  }

  FlashQueue& flash_;
  std::vector<uint64_t> generations_;
  HeaderScan headers_;
  bool device_failed_ = false;
};

}  // namespace

Task<Result<HeaderScan>> scan_headers(FlashQueue& flash) {
  HeaderScanner scanner(flash);
  const std::function visit = [&scanner](BlockId block) { return scanner.visit(block); };
  co_await for_each_block(flash, visit);
  co_return scanner.conclude();
}

Task<> for_each_block(FlashQueue& flash, const std::function<Task<>(BlockId)>& visit) {
  TaskGroup visits(flash.loop());
  const uint32_t at_once = std::min(2 * flash.geometry().chip_count(), kMostBlocksVisitedAtOnce);
  for (uint32_t number = 0; number < flash.geometry().block_count(); ++number) {
    co_await visits.wait_for_room(at_once);
    visits.spawn(visit(BlockId{number}));
  }
  co_await visits.join();
}

}  // namespace barefs::ftl
