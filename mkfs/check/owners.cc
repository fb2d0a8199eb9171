#include <algorithm>

#include "fs/data/extent_map.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

struct PlacedOwner {
  uint64_t place = 0;  // The offset of its key.
  fs::Owner owner;
};

// The owner records of the blocks from `first` up to `end`, in order.
struct OwnerWindow {
  uint32_t first = 0;
  uint32_t end = 0;
  std::vector<PlacedOwner> owners;
};

uint64_t place_of(fs::Location at) { return fs::owner_key(at.block, at.offset).offset; }

Task<Result<OwnerWindow>> load_owners(Draft& draft, uint32_t first_block) {
  OwnerWindow window{first_block, draft.blocks().size()};
  bool is_full = false;
  const auto visit = [&](const Item& item) -> Result<> {
    const auto block = static_cast<uint32_t>(item.key.offset >> 32);
    is_full =
        window.owners.size() >= draft.window_items() && block != window.owners.back().place >> 32;
    if (is_full) {
      window.end = block;
      return fail(ECANCELED);
    }
    const fs::Owners owners = fs::decode_owners(item.value).value();
    for (const fs::Owner& owner : owners) window.owners.push_back({item.key.offset, owner});
    return {};
  };
  const fs::KeyRange rest = keys_from(fs::owner_key(BlockId{first_block}, 0));
  const Result<> loaded = co_await draft.store().for_each(rest, visit);
  if (!is_full) CO_TRY(loaded);
  co_return window;
}

// As the cleaner sees it: an extent is what is left of one write, whose start the record names.
bool has_owner(const OwnerWindow& window, InodeId file, const fs::Extent& extent) {
  const bool is_raw = extent.kind == fs::ExtentKind::raw;
  const uint64_t place = place_of(extent.at);
  const uint32_t reach =
      is_raw ? std::min(extent.at.offset, fs::kMaxStoredUnits * fs::kUnitBytes) : 0;
  auto other = std::ranges::upper_bound(window.owners, place, {}, &PlacedOwner::place);
  while (other != window.owners.begin() && (--other)->place + reach >= place) {
    const fs::Owner& owner = other->owner;
    if (owner.inode != file || owner.units.within(extent.units).empty()) continue;
    if (!is_raw ||
        place + owner.units.first * fs::kUnitBytes == other->place + extent.first_byte()) {
      return true;
    }
  }
  return false;
}

// All parts of a compressed cluster share one record.
fs::Extent as_written(fs::Extent extent) {
  if (extent.kind == fs::ExtentKind::zstd && extent.skipped_units <= extent.units.first) {
    extent.units.first -= extent.skipped_units;
    extent.units.end = extent.units.first + extent.cluster_units;
  }
  return extent;
}

// Whether two extents that begin at one place expect the same bytes there.
bool are_twins(const fs::Extent& one, const fs::Extent& other) {
  if (one.kind != other.kind || one.at != other.at) return false;
  return one.kind == fs::ExtentKind::zstd
             ? one.cluster_checksum == other.cluster_checksum
             : one.unit_checksums.front() == other.unit_checksums.front();
}

// Returns false if the place belongs to another extent. This one is then marked as lost.
Result<bool> give_owner(Transaction& tx, InodeId file, const fs::Extent& extent,
                        bool allows_twins) {
  const fs::Key key = fs::owner_key(extent.at.block, extent.at.offset);
  TRY_ASSIGN(const ByteView value, tx.get(key));
  fs::Owners in_force;
  bool may_share = allows_twins;
  for (const fs::Owner& owner : fs::decode_owners(value).value_or(fs::Owners())) {
    OwnerWindow record;
    record.owners.push_back({place_of(extent.at), owner});
    if (has_owner(record, file, extent)) return true;  // Given to another part of its cluster.
    TRY_ASSIGN(std::vector<fs::Extent> others, find_extents(tx, owner.inode, owner.units));
    std::erase_if(others, [&](const fs::Extent& other) {
      return !other.on_flash() || !has_owner(record, owner.inode, other);
    });
    if (others.empty()) continue;
    in_force.push_back(owner);
    may_share = may_share && (others.front().at != extent.at || are_twins(others.front(), extent));
  }
  if (in_force.size() > (may_share ? 1U : 0U)) {
    TRY(map_extent(tx, file, {fs::ExtentKind::lost, extent.units, extent.last_unit_bytes}));
    return false;
  }
  tx.put(key, in_force.empty() ? Bytes() : in_force.front().encode());
  TRY(record_twin_owner(tx, file, as_written(extent)));
  return true;
}

Task<Result<>> mend_unowned(Draft& draft, InodeId file, const fs::Extent& extent) {
  bool kept = false;
  CO_TRY(co_await draft.amend([&](Transaction& tx) -> Result<> {
    TRY_ASSIGN(kept, give_owner(tx, file, extent, draft.store().super().features.has_twins()));
    return {};
  }));
  Finding finding{Problem::owner, Gravity::harmless, "have no owner record", file};
  if (!kept) finding = {Problem::damaged_data, Gravity::loss, "lie where other data does", file};
  finding.bytes = fs::ByteRange{extent.first_byte(), extent.end_byte()};
  draft.findings().add(std::move(finding));
  co_return {};
}

}  // namespace

Task<Result<>> check_owners(Draft& draft) {
  const fs::KeyRange files{kFirstFileKey};
  for (uint32_t block = 0; block < draft.blocks().size();) {
    CO_TRY_ASSIGN(const OwnerWindow window, co_await load_owners(draft, block));
    std::vector<std::pair<InodeId, fs::Extent>> unowned;
    CO_TRY(co_await draft.for_each("checking owners", files, [&](const Item& item) {
      if (item.key.type != KeyType::extent) return;
      const InodeId file{item.key.object};
      const fs::Extent extent = fs::Extent::decode(item.key, item.value).value();
      const uint32_t number = number_of(extent.at.block);
      if (!extent.on_flash() || number < window.first || number >= window.end) return;
      if (!has_owner(window, file, extent)) unowned.emplace_back(file, extent);
    }));
    for (const auto& entry : unowned) {
      CO_TRY(co_await mend_unowned(draft, entry.first, entry.second));
    }
    block = window.end;
  }
  co_return {};
}

}  // namespace barefs::mkfs
