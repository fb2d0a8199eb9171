#include "mkfs/check/names.h"

#include <algorithm>
#include <map>
#include <set>

#include "fs/store/inode_items.h"

namespace barefs::mkfs {
namespace {

constexpr std::string_view kNamesStage = "checking names";

struct Listing {
  std::map<uint64_t, fs::NameBucket> buckets;  // By hash, as they should be.
  uint32_t dropped = 0;
  uint32_t dropped_directories = 0;
};

Task<Result<Listing>> list_unique_names(Draft& draft, InodeId directory) {
  std::vector<fs::DirectoryEntry> entries;
  const auto visit = [&](const Item& item) {
    entries.push_back(fs::DirectoryEntry::decode(item.key, item.value).value());
  };
  CO_TRY(co_await draft.for_each(kNamesStage, keys_from(key_of(directory, KeyType::entry)), visit));
  std::ranges::reverse(entries);  // Of two with one name, lookups have been finding the older.

  Listing listing;
  std::set<std::string_view> names;
  for (const fs::DirectoryEntry& entry : entries) {
    fs::NameBucket& bucket = listing.buckets[draft.store().super().hash_of_name(entry.name)];
    bucket.positions.push_back(entry.position);
    if (bucket.encode().size() <= fs::kMaxValueBytes && names.insert(entry.name).second) continue;

    draft.findings().loss(Problem::name, directory, "has another entry that hides \"{}\", inode {}",
                          entry.name, number_of(entry.inode));
    bucket.positions.pop_back();
    draft.erase(entry_key(directory, entry.position));
    ++listing.dropped;
    if (entry.type == S_IFDIR) ++listing.dropped_directories;
  }
  co_return listing;
}

}  // namespace

Task<Result<>> check_names(Draft& draft, InodeId directory) {
  CO_TRY_ASSIGN(Listing listing, co_await list_unique_names(draft, directory));
  uint64_t surplus = 0;
  const auto visit = [&](const Item& item) {
    const auto wanted = listing.buckets.find(item.key.offset);
    if (wanted == listing.buckets.end()) {
      ++surplus;
      draft.erase(item.key);
    } else if (std::ranges::is_permutation(fs::NameBucket::decode(item.value).value().positions,
                                           wanted->second.positions)) {
      listing.buckets.erase(wanted);
    }
  };
  const fs::KeyRange hashes = keys_from(key_of(directory, KeyType::name_hash));
  CO_TRY(co_await draft.for_each(kNamesStage, hashes, visit));

  if (const uint64_t wrong = surplus + listing.buckets.size(); wrong > 0) {
    draft.findings().harmless(Problem::name, directory, "{} of its name hashes are wrong", wrong);
  }
  for (const auto& [hash, bucket] : listing.buckets) {
    draft.put(key_of(directory, KeyType::name_hash, hash), bucket.encode());
  }
  draft.apply();
  if (listing.dropped == 0) co_return {};
  co_return co_await draft.amend([&](Transaction& tx) -> Result<> {
    TRY_ASSIGN(Inode inode, load_inode(tx, directory));
    inode.size -= listing.dropped;
    inode.links -= listing.dropped_directories;
    store_inode(tx, directory, inode);
    return {};
  });
}

}  // namespace barefs::mkfs
