#include "mkfs/check/lost_and_found.h"

#include <set>

#include "fs/files/directory.h"
#include "fs/store/inode_items.h"
#include "mkfs/top_directory.h"

namespace barefs::mkfs {
namespace {

// A file that has taken the usual name keeps it.
Result<InodeId> find_or_make_lost_and_found(Transaction& tx, const fs::Store& store) {
  TRY_ASSIGN(fs::Directory root, fs::Directory::open(tx, store.super(), fs::kRootInode));
  for (uint64_t attempt = 0;; ++attempt) {
    const std::string name = attempt == 0 ? "lost+found" : fmt::format("lost+found.{}", attempt);
    TRY_ASSIGN(const std::optional<fs::DirectoryEntry> entry, root.find(name));
    if (entry && entry->type == S_IFDIR) return entry->inode;
    if (entry) continue;

    const fs::Timestamp now = store.now();
    const InodeId id =
        add_inode(tx, empty_top_directory(S_IRWXU, root.inode().uid, root.inode().gid, now));
    TRY(root.add(name, id, S_IFDIR));
    root.save(now);
    return id;
  }
}

Result<> give_name(Transaction& tx, const fs::Store& store, InodeId id) {
  TRY_ASSIGN(const InodeId home_id, find_or_make_lost_and_found(tx, store));
  TRY_ASSIGN(fs::Directory home, fs::Directory::open(tx, store.super(), home_id));
  std::string name = fmt::format("#{}", number_of(id));
  for (uint64_t attempt = 1;; ++attempt) {
    TRY_ASSIGN(const std::optional<fs::DirectoryEntry> taken, home.find(name));
    if (!taken) break;
    name = fmt::format("#{}.{}", number_of(id), attempt);
  }
  TRY_ASSIGN(Inode inode, load_inode(tx, id));
  if (inode.is_directory()) {
    inode.parent = home_id;
  } else {
    inode.links = 1;
  }
  store_inode(tx, id, inode);
  TRY(home.add(name, id, inode.type()));
  home.save(store.now());
  return {};
}

Task<Result<InodeId>> parent_of(Draft& draft, InodeId id) {
  return draft.store().run<InodeId>(fs::Access::read, [id](Transaction& tx) -> Result<InodeId> {
    TRY_ASSIGN(const Inode inode, load_directory(tx, id));
    return inode.parent;
  });
}

Task<Result<>> take_name_away(Draft& draft, InodeId id) {
  CO_TRY_ASSIGN(const InodeId parent, co_await parent_of(draft, id));
  fs::DirectoryEntry own;
  const auto visit = [&](const Item& item) {
    const fs::DirectoryEntry entry = fs::DirectoryEntry::decode(item.key, item.value).value();
    if (entry.inode == id) own = entry;
  };
  CO_TRY(
      co_await draft.for_each("checking links", keys_from(key_of(parent, KeyType::entry)), visit));
  co_return co_await draft.amend([&](Transaction& tx) -> Result<> {
    TRY_ASSIGN(fs::Directory directory, fs::Directory::open(tx, draft.store().super(), parent));
    TRY(directory.remove(own));
    directory.save(draft.store().now());
    return {};
  });
}

}  // namespace

Task<Result<>> adopt(Draft& draft, InodeId id) {
  return draft.amend([&draft, id](Transaction& tx) { return give_name(tx, draft.store(), id); });
}

Task<Result<>> break_rings(Draft& draft, std::vector<InodeId> suspects) {
  std::set<InodeId> rooted{fs::kRootInode};
  for (InodeId id : suspects) {
    std::set<InodeId> climbed;
    while (!rooted.contains(id) && climbed.insert(id).second) {
      CO_TRY_ASSIGN(id, co_await parent_of(draft, id));
    }
    if (!rooted.contains(id)) {
      draft.findings().loss(Problem::link, id, "was a directory inside itself");
      CO_TRY(co_await take_name_away(draft, id));
      CO_TRY(co_await adopt(draft, id));
    }
    if (rooted.size() > draft.window_items()) rooted = {fs::kRootInode};
    rooted.merge(climbed);
  }
  co_return {};
}

}  // namespace barefs::mkfs
