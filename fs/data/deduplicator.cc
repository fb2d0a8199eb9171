#include "fs/data/deduplicator.h"

#include <algorithm>

#include "fs/data/commit_units.h"
#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

// How long a write takes shows whether it found an original, so only a user's own files count.
Result<bool> may_share(Transaction& tx, const Deduplicator::Original& original, InodeId file) {
  TRY_ASSIGN(const Inode source, load_regular_file(tx, original.file));
  TRY_ASSIGN(const Inode target, load_regular_file(tx, file));
  const UnitRange units = original.extent.units;
  TRY_ASSIGN(const std::vector<Extent> now, find_extents(tx, original.file, units));
  return source.uid == target.uid && now.size() == 1 && now.front().slice(units) == original.extent;
}

}  // namespace

void Deduplicator::remember(InodeId file, std::span<const UnitCopy> copies,
                            std::span<const Extent> extents) {
  if (!store_.options().deduplicate) return;
  for (const Extent& extent : extents) {
    for (uint64_t first = round_up(extent.units.first, kClusterUnits);
         (first + kClusterUnits) * kUnitBytes <= extent.end_byte(); first += kClusterUnits) {
      const auto held = std::ranges::lower_bound(copies, first, {}, &UnitCopy::unit);
      const Checksum key = checksum_of(held->data.view());
      Original original{file, extent.slice({first, first + kClusterUnits}),
                        join_copies({held, kClusterUnits})};
      by_key_[key] = &recent_.emplace_back(Recent{key, std::move(original)});
    }
  }
  // By default that is twice MariaDB's doublewrite area.
  const uint64_t most_bytes = std::min(buffer_.memory_bytes() / 4, buffer_.memory_left(0));
  while (!recent_.empty() && (memory_bytes() > most_bytes || !recent_.front().original)) {
    const auto entry = by_key_.find(recent_.front().key);
    if (entry != by_key_.end() && entry->second == &recent_.front()) by_key_.erase(entry);
    recent_.pop_front();
  }
}

void Deduplicator::forget_all() {
  by_key_.clear();
  recent_.clear();
}

std::optional<Deduplicator::Original> Deduplicator::take_original(const BufferedFile& file,
                                                                  UnitRange units) {
  if (by_key_.empty() || units.first % kClusterUnits != 0 || units.count() != kClusterUnits)
    return {};
  const auto entry = by_key_.find(checksum_of(file.units.at(units.first).data.view()));
  if (entry == by_key_.end()) return {};
  std::optional<Original>& original = entry->second->original;
  for (uint64_t index = 0; original && index < kClusterUnits; ++index) {
    const ByteView known = original->bytes.view().subspan(index * kUnitBytes, kUnitBytes);
    if (text_of(known) != text_of(file.units.at(units.first + index).data.view())) return {};
  }
  // A page that is written again as it was needs no second owner, and is rare.
  if (!original || (original->file == file.id && original->extent.units == units)) return {};
  if (!store_.super().features.has_twins()) {
    if (background_.running() == 0) background_.spawn(set_feature_bit());
    return {};
  }
  return std::exchange(original, std::nullopt);
}

// It is set only when a twin is first wanted, so that older releases can write to other volumes.
Task<> Deduplicator::set_feature_bit() {
  // A failure has turned the volume read-only.
  std::ignore = co_await store_.change_superblock(
      [](Superblock& super) { super.features.read_only |= Features::kTwins; });
}

Task<std::optional<WrittenExtents>> Deduplicator::twin_of(Original original, InodeId file,
                                                          UnitRange units) {
  const Result<bool> shares = co_await store_.run<bool>(
      Access::read, [&](Transaction& tx) { return may_share(tx, original, file); });
  // The cleaner may have read the owners of its victim already. The pin keeps it off any other.
  const BlockId block = original.extent.at.block;
  if (!shares.value_or(false) || blocks_[block].role == Role::cleaning ||
      blocks_[block].needs_rescue()) {
    co_return std::nullopt;
  }
  WrittenExtents twin;
  twin.pins.push_back(blocks_.pin(block));
  twin.extents.push_back(std::move(original.extent));
  twin.extents.back().units = units;
  bytes_spared_ += kClusterBytes;
  co_return twin;
}

}  // namespace barefs::fs
