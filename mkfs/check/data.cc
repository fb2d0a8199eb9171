#include "fs/data/extent_map.h"
#include "fs/scrub/data_sweep.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

Result<> mark_as_lost(Transaction& tx, const fs::DamagedRange& damage) {
  const fs::ByteRange bytes = damage.bytes;
  fs::Extent lost{fs::ExtentKind::lost,
                  fs::UnitRange::covering(bytes.first, bytes.end - bytes.first)};
  lost.last_unit_bytes -= static_cast<uint32_t>(lost.end_byte() - bytes.end);
  TRY(map_extent(tx, damage.inode, lost));
  return {};
}

}  // namespace

Task<Result<>> check_data(Draft& draft) {
  Findings& findings = draft.findings();
  fs::DataSweep sweep(draft.store());
  while (!sweep.done()) {
    CO_TRY(co_await sweep.step());
    findings.progress("reading file data", sweep.bytes_checked(), draft.blocks().live_bytes());
  }
  findings.report().data_was_read = true;

  for (const fs::DamagedRange& damage : sweep.damage()) {
    if (damage.marked) continue;
    findings.add(
        {Problem::damaged_data, Gravity::loss, "are damaged", damage.inode, {}, damage.bytes});
    CO_TRY(co_await draft.amend([&damage](Transaction& tx) { return mark_as_lost(tx, damage); }));
  }
  co_return {};
}

}  // namespace barefs::mkfs
