#include <algorithm>

#include "fs/data/extent_map.h"
#include "fs/maintain/scrub/data_sweep.h"
#include "mkfs/check/moved_data.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

Result<> mark_as_lost(Transaction& tx, const fs::DamagedRange& damage) {
  const fs::ByteRange bytes = damage.bytes;
  fs::Extent lost{fs::ExtentKind::lost, bytes.units()};
  lost.last_unit_bytes -= static_cast<uint32_t>(lost.end_byte() - bytes.end);
  TRY(map_extent(tx, damage.inode, lost));
  return {};
}

Task<Result<std::vector<fs::DamagedRange>>> sweep_data(Draft& draft) {
  fs::DataSweep sweep(draft.store(), draft.core().reader);
  while (!sweep.done()) {
    CO_TRY(co_await sweep.step());
    draft.findings().progress("reading file data", sweep.bytes_checked(),
                              draft.blocks().live_bytes());
  }
  Findings& findings = draft.findings();
  if (sweep.bytes_mended() > 0) {
    findings.harmless(Problem::parity, kWholeVolume,
                      "{} of file data is damaged, and parity makes up for it",
                      format_size(sweep.bytes_mended()));
  }
  if (sweep.groups_with_wrong_parity() > 0) {
    findings.harmless(Problem::parity, kWholeVolume, "the parity is wrong in {} of the groups",
                      sweep.groups_with_wrong_parity());
  }
  co_return sweep.damage();
}

}  // namespace

Task<Result<>> check_data(Draft& draft) {
  Findings& findings = draft.findings();
  CO_TRY_ASSIGN(std::vector<fs::DamagedRange> found, co_await sweep_data(draft));
  const bool lacks_journal =
      std::ranges::any_of(findings.report().findings, [](const Finding& one) {
        return one.problem == Problem::anchor && one.gravity == Gravity::loss;
      });
  if (lacks_journal || draft.recovered().after_gap) {
    CO_TRY_ASSIGN(const bool any_followed, co_await follow_moved_data(draft, found));
    if (any_followed) {
      CO_TRY_ASSIGN(found, co_await sweep_data(draft));
    }
  }
  findings.report().data_was_read = true;

  for (const fs::DamagedRange& damage : found) {
    if (damage.marked) continue;
    findings.add(
        {Problem::damaged_data, Gravity::loss, "are damaged", damage.inode, {}, damage.bytes});
    CO_TRY(co_await draft.amend([&damage](Transaction& tx) { return mark_as_lost(tx, damage); }));
  }
  co_return {};
}

}  // namespace barefs::mkfs
