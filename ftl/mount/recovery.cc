#include "ftl/mount/recovery.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/log.h"
#include "base/try.h"
#include "ftl/mount/block_scan.h"

namespace barefs::ftl {
namespace {

// The last mount may have given numbers to slots that cannot be read today, and this mount must not
// use those again. The gap is a generous bound on them, as it stands for 64 GiB of slots. The
// sequence ends at 2^62, which leaves room for 2^38 mounts.
constexpr Sequence kSequenceGap = Sequence{1} << 24;

// A journal record or a summary, as evidence about the tail.
struct EntryList {
  Sequence sequence = 0;
  BlockId holder{};
  std::vector<Entry> entries;
};

class Recovery {
 public:
  Recovery(Volume& volume, const HeaderScan& headers)
      : volume_(volume),
        headers_(headers),
        versions_(volume.map.size()),
        needed_(headers.blocks.size()),
        bad_(headers.blocks.size()),
        marks_holder_(headers.newest_block) {
    volume_.marks = headers.newest->marks;
  }

  Task<Result<Repairs>> run();

 private:
  Task<> visit(BlockId block);
  Task<> classify_recent(BlockId block);
  Task<> join_tail(BlockId block);
  Task<> read_records_in_trusted_blocks();
  void trust(const SummaryPart& summary);
  void add_record(JournalRecord record, BlockId holder);
  Task<> replay(bool durable);
  [[nodiscard]] bool concerns_tail(const Entry& entry) const;
  bool admit(const Entry& entry);
  void apply(const Entry& entry);
  Task<> apply_bitmaps();
  void apply_bitmap(Unit unit, const Bitmap& bitmap);
  Task<Buffer> current_data(Unit unit);
  Task<Repairs> plan_repairs();
  void set_block_states();

  Volume& volume_;
  const HeaderScan& headers_;
  std::vector<Sequence> versions_;  // By unit: what an entry must exceed.
  std::vector<bool> needed_;        // By block: whether a second cut could make it matter.
  std::vector<bool> bad_;
  BlockId marks_holder_;
  Sequence highest_ = 0;
  std::map<BlockId, SummaryPart> recent_;  // Closed after the marks in the headers.
  std::map<BlockId, BlockScan> tail_;
  std::vector<Entry> trusted_records_;
  std::vector<EntryList> entry_lists_;
  std::map<Unit, Sequence> bitmaps_applied_;
  std::map<Unit, Sequence> missing_data_;  // Entries whose data is missing.
};

Task<Result<Repairs>> Recovery::run() {
  const std::function first_pass = [this](BlockId block) { return visit(block); };
  co_await for_each_block(volume_.flash, first_pass);
  const std::function second_pass = [this](BlockId block) { return classify_recent(block); };
  co_await for_each_block(volume_.flash, second_pass);
  co_await read_records_in_trusted_blocks();

  // What was not known to be durable could still vanish, and then what it replaced counts again.
  // So a block is free only if it is dead both without that evidence and with it.
  std::sort(entry_lists_.begin(), entry_lists_.end(),
            [](const EntryList& a, const EntryList& b) { return a.sequence > b.sequence; });
  co_await replay(true);
  co_await replay(false);
  Repairs repairs = co_await plan_repairs();
  CO_TRY(volume_.writable());
  set_block_states();
  volume_.next_sequence = std::max(highest_, volume_.marks.abandoned) + kSequenceGap;
  co_return repairs;
}

Task<> Recovery::visit(BlockId block) {
  const ScannedBlock& scanned = headers_.blocks[number_of(block)];
  BlockHeader header{.mode = scanned.mode, .erase_count = scanned.erase_count};
  bad_[number_of(block)] = scanned.bad;
  const bool is_ours = scanned.kind == ScannedBlock::Kind::current;

  // A summary stands in for a header that has decayed.
  std::optional<SummaryPart> summary;
  if (is_ours || scanned.kind == ScannedBlock::Kind::foreign) {
    summary = co_await read_summary(volume_, block, header.mode);
  }
  if (is_ours) header.opened = scanned.opened;
  if (summary && is_ours && summary->opened != header.opened) summary.reset();
  if (summary) header.opened = summary->opened;
  volume_.blocks.restore(block, header);
  highest_ = std::max({highest_, header.opened, summary ? summary->closed : 0});

  if (summary && summary->closed < headers_.newest->marks.trusted) {
    trust(*summary);
  } else if (summary) {
    recent_.emplace(block, std::move(*summary));
  } else if (is_ours && header.opened >= headers_.newest->marks.abandoned) {
    co_await join_tail(block);
  }
}

Task<> Recovery::classify_recent(BlockId block) {
  const auto found = recent_.find(block);
  if (found == recent_.end()) co_return;
  const SummaryPart& summary = found->second;
  if (summary.closed < volume_.marks.trusted) co_return trust(summary);
  entry_lists_.push_back({summary.closed, block, summary.entries});
  co_await join_tail(block);
}

Task<> Recovery::join_tail(BlockId block) {
  BlockScan scan = co_await scan_block(volume_, block);
  for (JournalRecord& record : scan.records) add_record(std::move(record), block);
  tail_.emplace(block, std::move(scan));
}

Task<> Recovery::read_records_in_trusted_blocks() {
  std::set<Sequence> openings;
  for (const auto& [block, scan] : tail_) openings.insert(volume_.blocks[block].opened);
  std::multimap<BlockId, Slot> wanted;
  for (const Entry& record : trusted_records_) {
    const Sequence reach = record.checksum == UINT32_MAX ? record.sequence : record.checksum;
    const auto opening = openings.lower_bound(record.sequence - std::min(reach, record.sequence));
    if (opening != openings.end() && *opening < record.sequence) {
      wanted.emplace(volume_.layout.block_of(record.slot), record.slot);
    }
  }
  const std::function read_wanted = [&](BlockId block) -> Task<> {
    for (auto [next, end] = wanted.equal_range(block); next != end; ++next) {
      const Place place{volume_.superblock.key, next->second};
      const Buffer data = co_await read_slot(volume_, place.slot);
      if (auto record = decode_journal_record(data.view(), place))
        add_record(std::move(*record), block);
    }
  };
  co_await for_each_block(volume_.flash, read_wanted);
}

void Recovery::trust(const SummaryPart& summary) {
  for (const Entry& entry : summary.entries) {
    if (entry.unit == kJournalRecord) trusted_records_.push_back(entry);
    apply(entry);
  }
}

void Recovery::add_record(JournalRecord record, BlockId holder) {
  if (record.marks.durable > volume_.marks.durable) marks_holder_ = holder;
  volume_.marks.raise_to(record.marks);
  highest_ = std::max(highest_, record.sequence);
  entry_lists_.push_back({record.sequence, holder, std::move(record.entries)});
}

// Applies the evidence that is known to be durable, or the rest. The newest comes first.
Task<> Recovery::replay(bool durable) {
  std::map<Slot, BlockId> holders;
  for (const EntryList& list : entry_lists_) {
    if ((list.sequence < volume_.marks.durable) != durable) continue;
    for (const Entry& entry : list.entries) {
      if (!concerns_tail(entry) || !admit(entry)) continue;
      apply(entry);
      holders.emplace(entry.slot, list.holder);
    }
  }
  co_await apply_bitmaps();
  for (const auto& [slot, holder] : holders) {
    if (volume_.map.unit_in(slot) != kPadding) needed_[number_of(holder)] = true;
  }
  for (size_t number = 0; number < needed_.size(); ++number) {
    if (volume_.blocks.all()[number].live > 0) needed_[number] = true;
  }
}

bool Recovery::concerns_tail(const Entry& entry) const {
  const BlockId block = volume_.layout.block_of(entry.slot);
  if (entry.unit >= volume_.map.size() || !tail_.contains(block)) return false;
  const BlockLayout& layout = volume_.layout.in(volume_.blocks[block].mode);
  const uint32_t index = volume_.layout.index_of(entry.slot);
  return entry.sequence > volume_.blocks[block].opened && index >= layout.step() &&
         index < layout.summary_start();
}

// Durable data that has decayed since is admitted too, so that it reads as an error and not as
// what it replaced. A later mount could take a refused entry for such a one: it must be outranked.
bool Recovery::admit(const Entry& entry) {
  highest_ = std::max(highest_, entry.sequence);
  const BlockId block = volume_.layout.block_of(entry.slot);
  const BlockScan::Content found = tail_.at(block).slots[volume_.layout.index_of(entry.slot)];
  const bool unchecked = entry.sequence < volume_.marks.durable || entry.checksum == kLost;
  if (found.checksum == entry.checksum || (unchecked && !found.erased)) return true;
  if (!found.erased || recent_.contains(block)) {
    missing_data_[entry.unit] = std::max(missing_data_[entry.unit], entry.sequence);
  }
  return false;
}

void Recovery::apply(const Entry& entry) {
  if (entry.unit >= volume_.map.size() || entry.sequence <= versions_[entry.unit] ||
      volume_.map.unit_in(entry.slot) != kPadding) {
    return;
  }
  highest_ = std::max(highest_, entry.sequence);
  versions_[entry.unit] = entry.sequence;
  volume_.map.assign(entry);
}

Task<> Recovery::apply_bitmaps() {
  UnitMap& map = volume_.map;
  for (Unit unit = map.first_discard_bitmap(); unit < map.size(); ++unit) {
    if (map.slot_of(unit) == Slot::none || bitmaps_applied_[unit] == versions_[unit]) continue;
    bitmaps_applied_[unit] = versions_[unit];
    const Buffer data = co_await current_data(unit);
    const std::optional<Bitmap> bitmap = decode_bitmap(data.view());
    if (bitmap && unit_checksum(data.view()) == map.checksum_of(unit)) {
      apply_bitmap(unit, *bitmap);
    } else {
      log(Severity::warning, "a table is damaged: discarded sectors may hold their old data");
    }
  }
}

void Recovery::apply_bitmap(Unit unit, const Bitmap& bitmap) {
  UnitMap& map = volume_.map;
  highest_ = std::max(highest_, bitmap.as_of);
  for (const uint32_t bit : bitmap.set) {
    if (unit >= map.first_bad_block_bitmap()) {
      const size_t block = size_t{unit - map.first_bad_block_bitmap()} * Bitmap::kBits + bit;
      if (block < bad_.size()) bad_[block] = true;
      continue;
    }
    const Unit discarded = (unit - map.first_discard_bitmap()) * Bitmap::kBits + bit;
    if (discarded < map.first_discard_bitmap() && versions_[discarded] < bitmap.as_of) {
      versions_[discarded] = bitmap.as_of;
      map.unassign(discarded);
    }
  }
}

Task<Buffer> Recovery::current_data(Unit unit) {
  const Slot slot = volume_.map.slot_of(unit);
  if (const auto scan = tail_.find(volume_.layout.block_of(slot)); scan != tail_.end()) {
    const auto kept = scan->second.maybe_torn.find(volume_.layout.index_of(slot));
    if (kept != scan->second.maybe_torn.end()) co_return kept->second;
  }
  co_return co_await read_slot(volume_, slot);
}

Task<Repairs> Recovery::plan_repairs() {
  const UnitMap& map = volume_.map;
  Repairs repairs;
  std::set<Unit> rewritten;
  for (const auto& [unit, sequence] : missing_data_) {
    if (sequence > versions_[unit]) rewritten.insert(unit);
  }
  for (const auto& [block, scan] : tail_) {
    repairs.tail.push_back(block);
    for (uint32_t index = 0; index < scan.slots.size(); ++index) {
      const Slot slot = volume_.layout.slot_at(block, index);
      const Unit unit = map.unit_in(slot);
      if (unit == kPadding) continue;
      repairs.entries.push_back({versions_[unit], slot, unit, map.checksum_of(unit)});
      if (scan.maybe_torn.contains(index) && versions_[unit] >= volume_.marks.durable) {
        rewritten.insert(unit);
      }
    }
  }
  for (const Unit unit : rewritten) {
    if (map.slot_of(unit) == Slot::none) {
      volume_.map.note_unassigned(unit);
      continue;
    }
    const Buffer data = co_await current_data(unit);
    repairs.rewrites.push_back({unit, data, map.checksum_of(unit)});
  }
  co_return repairs;
}

void Recovery::set_block_states() {
  BlockTable& blocks = volume_.blocks;
  needed_[number_of(marks_holder_)] = true;
  for (uint32_t number = 0; number < needed_.size(); ++number) {
    const BlockId block{number};
    blocks.set_journaled(block, tail_.contains(block));
    if (bad_[number]) blocks.fail(block);
    blocks.close(block);
    if (needed_[number]) continue;
    if (bad_[number]) {
      blocks.retire(block);
    } else {
      blocks.release(block);
    }
  }
}

}  // namespace

Task<Result<Repairs>> recover(Volume& volume, const HeaderScan& headers) {
  Recovery recovery(volume, headers);
  co_return co_await recovery.run();
}

}  // namespace barefs::ftl
