#include "fs/log/read_stored.h"

#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

bool is_weak_read(const FlashOutcome& outcome, const Geometry& geometry) {
  if (!outcome.ok()) return true;
  return geometry.correctable_bits > 0 &&
         4 * outcome.corrected_bits >= 3 * geometry.correctable_bits;
}

}  // namespace

Task<Result<Buffer>> read_stored(Space& space, Location at, uint32_t size, Priority priority) {
  if (size == 0 || !at.fits(space.geometry, size)) co_return damaged("address", at);
  const uint32_t page_bytes = space.geometry.page_bytes;
  const uint32_t skipped = at.offset % page_bytes;
  const Buffer pages = Buffer::uninitialized(round_up(skipped + size, page_bytes));
  const PageRun run{at.block, at.mode, at.offset / page_bytes};

  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const FlashOutcome outcome = co_await space.flash.read(run, pages, priority);
    if (outcome.status == FlashStatus::device_failed) {
      co_return space.health.report_device_failure();
    }
    if (is_weak_read(outcome, space.geometry)) space.blocks.report_weak(at.block);
    if (!outcome.ok()) space.health.suspect(at.block);
    if (outcome.status != FlashStatus::uncorrectable) break;
  }
  co_return pages.slice(skipped, size);
}

int reads_before_giving_up(const Geometry& geometry) {
  return geometry.reports_failures ? 1 : kReadAttempts;
}

}  // namespace barefs::fs
