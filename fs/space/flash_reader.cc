#include "fs/space/flash_reader.h"

#include <algorithm>

#include "base/try.h"
#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

// A page that needs three quarters of the correction that there is will soon need more.
bool is_weak_read(const FlashOutcome& outcome, const Geometry& geometry) {
  if (!outcome.ok()) return true;
  return geometry.correctable_bits > 0 &&
         4 * outcome.corrected_bits >= 3 * geometry.correctable_bits;
}

}  // namespace

Task<Result<Buffer>> FlashReader::read(Location at, uint32_t size, Priority priority, Cause cause) {
  if (size == 0 || !holds(at, size)) co_return damaged("address", at);
  const uint32_t page_bytes = geometry().page_bytes;
  const uint32_t skipped = at.offset % page_bytes;
  const Buffer pages = Buffer::uninitialized(round_up(skipped + size, page_bytes));
  const PageRun run{at.block, at.mode, at.offset / page_bytes};

  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const FlashOutcome outcome = co_await flash_.read(run, pages, priority, cause);
    if (outcome.status == FlashStatus::device_failed) {
      co_return health_.report_device_failure();
    }
    if (is_weak_read(outcome, geometry())) blocks_.report_weak(at.block);
    if (!outcome.ok()) health_.suspect(at.block);
    if (outcome.status != FlashStatus::uncorrectable) break;
  }
  co_return pages.slice(skipped, size);
}

Task<Result<Buffer>> FlashReader::reconstruct(const GroupBlocks& group, Location at, uint32_t size,
                                              Priority priority) {
  std::vector<Task<Result<Buffer>>> reads;
  for (const BlockId other : group) {
    if (other != at.block)
      reads.push_back(read({other, at.mode, at.offset}, size, priority, Cause::parity));
  }
  std::vector<Buffer> parts;
  std::vector<ByteView> views;
  for (const Task<Result<Buffer>>& part : reads) {
    CO_TRY_ASSIGN(Buffer bytes, co_await part);
    views.push_back(parts.emplace_back(std::move(bytes)).view());
  }
  const Buffer result = Buffer::uninitialized(size);
  xor_together(views, result.span());
  co_return result;
}

// It takes as long as the slowest of the other reads, and loads each of their chips. So it is tried
// only while they are nearly idle, which also keeps it from adding to a heavy load.
bool FlashReader::is_sooner_reconstructed(const GroupBlocks& group, BlockId block) const {
  using Occupation = FlashQueue::Occupation;
  const auto is_quick = [&](BlockId other) {
    return other == block ||
           (!blocks_[other].record.is_gone() && flash_.occupation(other) == Occupation::light);
  };
  return flash_.occupation(block) == Occupation::slow && std::ranges::all_of(group, is_quick);
}

void FlashReader::report_checksum_error(BlockId block) {
  if (blocks_.contains(block)) health_.count_checksum_error(block);
}

uint32_t FlashReader::cost_of(Location at) const {
  if (!holds(at, 0) || blocks_[at.block].record.is_gone()) return UINT32_MAX;
  return flash_.load(geometry().chip_of(at.block));
}

}  // namespace barefs::fs
