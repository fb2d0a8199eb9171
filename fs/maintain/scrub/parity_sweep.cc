#include "fs/maintain/scrub/parity_sweep.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::fs {

void ParitySweep::note(const Extent& extent) {
  if (!extent.on_flash() || !reader_.holds(extent.at, extent.stored_bytes)) return;
  const std::optional<BlockId> parity = reader_.blocks()[extent.at.block].parity;
  if (!parity) return;
  const uint64_t opened_at = reader_.blocks()[*parity].record.opened_at;
  Rows& rows = groups_[*parity];
  if (rows.opened_at != opened_at) rows = {opened_at};
  rows.end = std::max(rows.end, extent.at.offset + extent.stored_bytes);
}

Task<Result<>> ParitySweep::step() {
  constexpr size_t kGroupsAtOnce = 8;  // With the usual eight blocks each, a board's chips.
  std::vector<Task<Result<>>> checks;
  for (auto next = groups_.begin(); next != groups_.end() && checks.size() < kGroupsAtOnce;
       ++next) {
    checks.push_back(check_next_rows(next->first, next->second));
  }
  for (const Task<Result<>>& check : checks) CO_TRY(co_await check);
  auto entry = groups_.begin();
  for (size_t count = 0; count < checks.size(); ++count) {
    entry = entry->second.checked == entry->second.end ? groups_.erase(entry) : std::next(entry);
  }
  co_return {};
}

Task<Result<>> ParitySweep::check_next_rows(BlockId parity, Rows& rows) {
  constexpr uint32_t kBytesAtOnce = 64 * kKiB;  // Of each block: as much as the longest extent.
  const BlockTable& blocks = reader_.blocks();
  const ParityGroups::Hold group = reader_.hold_group(parity);
  const auto is_to_be_moved = [&blocks](BlockId block) {
    return blocks[block].weak || blocks[block].record.is_gone() || blocks[block].record.bad;
  };
  if (!group || blocks[parity].record.opened_at != rows.opened_at ||
      std::ranges::any_of(group->blocks, is_to_be_moved)) {
    rows.checked = rows.end;
    co_return {};
  }
  const Location at{parity, CellMode::native, rows.checked};
  const uint32_t size = std::min(kBytesAtOnce, rows.end - rows.checked);
  const Task<Result<Buffer>> reading = reader_.read(at, size, Priority::ahead, Cause::cleaner);
  CO_TRY_ASSIGN(const Buffer expected,
                co_await reader_.reconstruct(group->blocks, at, size, Priority::ahead));
  CO_TRY_ASSIGN(const Buffer stored, co_await reading);
  rows.checked += size;
  if (text_of(stored.view()) != text_of(expected.view())) {
    ++wrong_groups_;
    reader_.report_weak(parity);
    rows.checked = rows.end;
  }
  co_return {};
}

}  // namespace barefs::fs
