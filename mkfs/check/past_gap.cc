// Each change in the journal sets one key to its whole new value, so most of them mean the same
// without those before them. The later steps of the check mend what is left at odds.
#include <algorithm>
#include <map>
#include <set>

#include "fs/data/extent_map.h"
#include "fs/data/extent_writer.h"
#include "fs/maintain/scrub/data_sweep.h"
#include "fs/store/inode_items.h"
#include "mkfs/check/journal_piece.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

// The change that cut an older extent back may be lost, so that is done here. Unlike map_extent(),
// this leaves the accounts alone, which are wrong until a later step.
Result<> put_over_older_extents(Transaction& tx, InodeId file, const fs::Extent& extent) {
  TRY_ASSIGN(const std::vector<fs::Extent> older, find_extents(tx, file, extent.units));
  for (const fs::Extent& old : older) {
    tx.erase(old.key(file));
    for (const fs::UnitRange rest : {fs::UnitRange{old.units.first, extent.units.first},
                                     fs::UnitRange{extent.units.end, old.units.end}}) {
      if (!rest.empty()) tx.put(old.slice(rest).key(file), old.slice(rest).encode());
    }
  }
  tx.put(extent.key(file), extent.encode());
  return {};
}

// Whether the same transaction maps the unit at which an erased extent ended. That mapping does all
// that is needed, while here the key may stand for more units than the writer meant.
bool is_part_of_overwrite(const Changes& changes, Key erased) {
  return std::ranges::any_of(changes, [erased](const auto& change) {
    const auto& [key, value] = change;
    return key.object == erased.object && key.type == KeyType::extent && !value.empty() &&
           key.offset >= erased.offset &&
           fs::Extent::decode(key, value).value().units.first <= erased.offset;
  });
}

Task<Result<std::vector<fs::Extent>>> damaged_parts_of(Draft& draft, fs::Extent extent) {
  std::vector<fs::Extent> parts;
  if (!extent.on_flash() && extent.kind != fs::ExtentKind::lost) co_return parts;
  co_return co_await find_damaged_parts(draft.core().reader, extent);
}

// Whether a mount shows this unit, as data or as a hole.
Task<Result<bool>> is_readable(Draft& draft, InodeId file, uint64_t unit) {
  if (unit * fs::kUnitBytes >= draft.size_before_gap(file).value_or(0)) co_return false;
  const fs::UnitRange range{unit, unit + 1};
  CO_TRY_ASSIGN(const std::vector<fs::Extent> extents,
                co_await look_up_extents(draft.store(), file, range));
  if (extents.empty()) co_return true;
  fs::Extent part = extents.front().slice(range);
  CO_TRY_ASSIGN(const auto damaged, co_await damaged_parts_of(draft, std::move(part)));
  co_return damaged.empty();
}

// The loss that made the gap may have hit the newer data too. Older bytes that a mount could read
// are then kept in its place.
Task<Result<>> map_unless_worse(Draft& draft, InodeId file, fs::Extent extent) {
  CO_TRY_ASSIGN(const std::vector<fs::Extent> damaged, co_await damaged_parts_of(draft, extent));
  const uint64_t old_units = divide_up(draft.size_before_gap(file).value_or(0), fs::kUnitBytes);
  std::vector<fs::UnitRange> runs(1, extent.units);
  for (const fs::Extent& part : damaged) {
    for (uint64_t unit = part.units.first; unit < std::min(part.units.end, old_units); ++unit) {
      CO_TRY_ASSIGN(const bool keeps_old, co_await is_readable(draft, file, unit));
      if (!keeps_old) continue;
      runs.back().end = unit;
      runs.push_back({unit + 1, extent.units.end});
    }
  }
  co_return co_await draft.amend([&](Transaction& tx) -> Result<> {
    for (const fs::UnitRange run : runs) {
      if (!run.empty()) TRY(put_over_older_extents(tx, file, extent.slice(run)));
    }
    return {};
  });
}

Result<> note_size_before_gap(Draft& draft, Transaction& tx, InodeId file) {
  TRY_ASSIGN(const ByteView stored, tx.get(key_of(file, KeyType::inode)));
  const Result<Inode> inode = Inode::decode(stored);
  draft.note_change_after_gap(file, inode ? std::optional(inode->size) : std::nullopt);
  return {};
}

// A file's inode goes last, so whatever it still has was erased in the gap. The entries of a
// directory stay, since they may be the only names of their files.
Result<> erase_contents(Transaction& tx, InodeId file) {
  std::vector<Key> keys;
  TRY(tx.scan({key_of(file, KeyType::xattr), key_of(file, KeyType::extent, fs::kLastOffset)},
              [&keys](const Item& item) {
                const KeyType type = item.key.type;
                if (type != KeyType::entry && type != KeyType::name_hash) keys.push_back(item.key);
                return true;
              }));
  for (const Key key : keys) tx.erase(key);
  return {};
}

Task<Result<>> apply_changes(Draft& draft, const Changes& changes) {
  for (const auto& change : changes) {
    const Key key = change.first;
    const InodeId file{key.object};
    const bool maps = key.type == KeyType::extent && !change.second.empty();
    CO_TRY(co_await draft.amend([&](Transaction& tx) -> Result<> {
      if (key.type == KeyType::inode || key.type == KeyType::extent) {
        TRY(note_size_before_gap(draft, tx, file));
      }
      if (key.type == KeyType::inode && change.second.empty()) TRY(erase_contents(tx, file));
      if (key.type != KeyType::extent || (!maps && !is_part_of_overwrite(changes, key))) {
        tx.put(key, change.second);
      }
      return {};
    }));
    if (!maps) continue;
    fs::Extent extent = fs::Extent::decode(key, change.second).value();
    CO_TRY(co_await map_unless_worse(draft, file, std::move(extent)));
  }
  co_return {};
}

// Where the part of a file that has grown since the gap stops being trustworthy: at a lost range,
// or at a unit that ends early because the write that filled it up is gone.
std::optional<uint64_t> end_of_sound_growth(const std::vector<fs::Extent>& extents,
                                            uint64_t old_size, uint64_t size) {
  for (const fs::Extent& extent : extents) {
    if (extent.kind == fs::ExtentKind::lost && extent.end_byte() > old_size) {
      return std::max(old_size, extent.first_byte());
    }
    const bool ends_early = extent.last_unit_bytes < fs::kUnitBytes && extent.end_byte() < size;
    if (ends_early && extent.end_byte() >= old_size) return extent.end_byte();
  }
  return {};
}

// Yields the bytes that were cut off.
Result<fs::ByteRange> cut_back(Transaction& tx, InodeId file, uint64_t old_size) {
  Result<Inode> inode = load_regular_file(tx, file);
  if (!inode && inode.error().code != ENOENT && inode.error().code != EISDIR &&
      inode.error().code != EINVAL) {
    return fail(inode.error());
  }
  if (!inode || inode->size <= old_size) return fs::ByteRange();
  const fs::UnitRange grown{old_size / fs::kUnitBytes, fs::kMaxFileUnits};
  TRY_ASSIGN(const std::vector<fs::Extent> extents, find_extents(tx, file, grown));
  const std::optional<uint64_t> end = end_of_sound_growth(extents, old_size, inode->size);
  if (!end) return fs::ByteRange();

  const fs::ByteRange cut{*end, std::exchange(inode->size, *end)};
  TRY_ASSIGN(const uint64_t unmapped,
             unmap_range(tx, file, {divide_up(*end, fs::kUnitBytes), fs::kMaxFileUnits}));
  inode->units -= unmapped;
  for (const fs::Extent& extent : extents) {
    if (extent.first_byte() >= *end || extent.end_byte() <= *end || *end % fs::kUnitBytes == 0) {
      continue;
    }
    fs::Extent last = extent.slice({0, divide_up(*end, fs::kUnitBytes)});
    last.shorten_last_unit(static_cast<uint32_t>(*end % fs::kUnitBytes));
    TRY(map_extent(tx, file, last));
  }
  store_inode(tx, file, *inode);
  return cut;
}

// The changes that applied these may be the very ones that are lost.
Result<> map_in_place(Transaction& tx, const fs::LoggedUnit& unit) {
  const fs::Intent& intent = unit.intent;
  TRY_ASSIGN(const ByteView stored, tx.get(key_of(intent.inode, KeyType::inode)));
  Result<Inode> inode = Inode::decode(stored);
  if (!inode) return {};
  inode->size = std::max(inode->size, intent.unit * fs::kUnitBytes + intent.bytes);
  store_inode(tx, intent.inode, *inode);
  fs::Extent extent{fs::ExtentKind::lost, {intent.unit, intent.unit + 1}};
  if (!unit.lost) extent = fs::raw_extent(intent.unit, unit.data.view(), unit.at);
  extent.last_unit_bytes = intent.bytes;
  return put_over_older_extents(tx, intent.inode, extent);
}

// Equal units are found in one place, which only one extent may have. The others stay in the list.
Task<Result<>> map_synced_units(Draft& draft) {
  std::map<std::pair<InodeId, uint64_t>, fs::LoggedUnit> latest;
  for (fs::LoggedUnit& unit : std::exchange(draft.recovered().units, {})) {
    latest[{unit.intent.inode, unit.intent.unit}] = std::move(unit);
  }
  std::set<std::pair<BlockId, uint32_t>> places;
  for (const auto& entry : latest) {
    const fs::LoggedUnit& unit = entry.second;
    if (unit.lost || places.emplace(unit.at.block, unit.at.offset).second) {
      CO_TRY(co_await draft.amend([&unit](Transaction& tx) { return map_in_place(tx, unit); }));
    } else {
      draft.recovered().units.push_back(unit);
    }
  }
  co_return {};
}

}  // namespace

Task<Result<>> replay_past_gap(Draft& draft) {
  fs::Recovered& recovered = draft.recovered();
  if (!recovered.after_gap) co_return {};
  fs::JournalRemains& remains = *recovered.after_gap;
  draft.findings().report().lost_frames = remains.lost_frames;
  if (remains.pieces.empty()) co_return {};  // Only the journal's end is lost.

  CO_TRY(co_await map_synced_units(draft));
  uint64_t applied = 0;
  fs::Totals totals = draft.store().totals();
  for (const Bytes& piece : remains.pieces) {
    const std::vector<Changes> transactions = find_transactions(piece);
    for (const Changes& changes : transactions) {
      CO_TRY(co_await apply_changes(draft, changes));
      for (const auto& [key, value] : changes) {
        if (key.type == KeyType::totals) totals = fs::Totals::decode(value).value_or(totals);
      }
    }
    applied += transactions.size();
  }
  draft.store().set_totals(totals);
  draft.findings().add(
      {Problem::journal, Gravity::note,
       fmt::format("{} frames with {} of changes are lost; the {} transactions after them are kept",
                   remains.lost_frames, format_size(remains.lost_change_bytes), applied)});
  CO_TRY(co_await fs::keep_unapplied_units(recovered, std::move(remains.units)));
  std::erase_if(recovered.units, [](const fs::LoggedUnit& unit) { return unit.lost; });
  co_return {};
}

Task<Result<>> cut_back_unsound_growth(Draft& draft) {
  for (const auto& entry : draft.changed_after_gap()) {
    if (!entry.second) continue;
    fs::ByteRange cut;
    CO_TRY(co_await draft.amend([&](Transaction& tx) -> Result<> {
      TRY_ASSIGN(cut, cut_back(tx, entry.first, *entry.second));
      return {};
    }));
    if (cut.end == 0) continue;
    draft.findings().loss(
        Problem::journal, entry.first,
        "has lost a part of what was last appended, and is cut from {} to {} bytes", cut.end,
        cut.first);
  }
  co_return {};
}

}  // namespace barefs::mkfs
