#include "ftl/mount/block_scan.h"

namespace barefs::ftl {

Task<std::optional<SummaryPart>> read_summary(Volume& volume, BlockId block, CellMode mode) {
  const BlockLayout& layout = volume.layout.in(mode);
  const uint32_t parts = layout.slots() - layout.summary_start();
  const Buffer data = Buffer::uninitialized(size_t{parts} * kUnitBytes);
  const PageRun pages = volume.layout.pages_at(block, mode, layout.summary_start());
  const FlashOutcome outcome = co_await volume.flash.read(pages, data, Priority::ahead);
  if (outcome.status == FlashStatus::device_failed) {
    volume.stop({EIO, volume.flash.device().failure_cause()});
  }

  if (!outcome.ok()) co_return std::nullopt;

  SummaryPart whole;
  for (uint32_t i = 0; i < parts; ++i) {
    const Place place{volume.superblock.key,
                      volume.layout.slot_at(block, layout.summary_start() + i)};
    const auto described = static_cast<uint32_t>(whole.entries.size());
    const std::optional<SummaryPart> part = decode_summary_part(
        slot_in(data, i).view(), place, volume.layout.slot_at(block, layout.step() + described));
    if (!part || (i > 0 && part->closed != whole.closed)) co_return std::nullopt;
    whole.opened = part->opened;
    whole.closed = part->closed;
    whole.entries.insert(whole.entries.end(), part->entries.begin(), part->entries.end());
  }
  if (whole.entries.size() != layout.data_slots()) co_return std::nullopt;
  co_return whole;
}

Task<Buffer> read_slot(Volume& volume, Slot slot) {
  const Slot group = volume.layout.group_of(slot);
  const Buffer data = co_await volume.read_group(group, Priority::ahead);
  co_return slot_in(data, number_of(slot) - number_of(group));
}

Task<BlockScan> scan_block(Volume& volume, BlockId block) {
  const BlockLayout& layout = volume.layout.in(volume.blocks[block].mode);
  BlockScan scan;
  scan.slots.resize(layout.slots());
  Buffer group;
  for (uint32_t index = layout.step(); index < layout.slots(); ++index) {
    const Slot slot = volume.layout.slot_at(block, index);
    const uint32_t index_in_group = index % volume.layout.group_slots();
    if (index_in_group == 0) group = co_await volume.read_group(slot, Priority::ahead);
    const Buffer data = slot_in(group, index_in_group);
    const bool erased = all_bytes_are(0xff, data.view());
    scan.slots[index] = {unit_checksum(data.view()), erased};
    if (erased) continue;

    if (auto record = decode_journal_record(data.view(), {volume.superblock.key, slot})) {
      scan.records.push_back(std::move(*record));
    }
    scan.maybe_torn.emplace(index, data);
    const uint32_t last_chunk = index / layout.chunk() * layout.chunk();
    std::erase_if(scan.maybe_torn,
                  [&](const auto& kept) { return layout.safe_at(kept.first) <= last_chunk; });
  }
  co_return scan;
}

}  // namespace barefs::ftl
