#include "fs/maintain/scrub/paths.h"

#include "base/printable.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

// Longer paths keep their ends.
constexpr size_t kMostPathBytes = 4096;

struct NameInParent {
  InodeId directory{};
  std::string name;
};

using NamesByInode = std::map<InodeId, NameInParent>;

Task<Result<>> find_names(Store& store, const std::set<InodeId>& wanted, NamesByInode& names) {
  if (wanted.empty()) co_return {};
  const KeyRange files{key_of(kRootInode, KeyType::entry)};
  co_return co_await store.for_each(files, [&](const Item& item) -> Result<> {
    if (item.key.type != KeyType::entry) return {};
    const Result<DirectoryEntry> entry = DirectoryEntry::decode(item.key, item.value);
    if (entry && wanted.contains(entry->inode)) {
      names.emplace(entry->inode, NameInParent{InodeId{item.key.object}, entry->name});
    }
    return {};
  });
}

Task<std::set<InodeId>> find_ancestors(Store& store, const NamesByInode& names) {
  std::set<InodeId> ancestors;
  for (const auto& named : names) {
    for (InodeId id = named.second.directory; id != kRootInode && ancestors.insert(id).second;) {
      const Result<Inode> directory = co_await store.run<Inode>(
          Access::read, [id](Transaction& tx) { return load_directory(tx, id); });
      if (directory) id = directory->parent;
    }
  }
  co_return ancestors;
}

std::optional<std::string> join_names(const NamesByInode& names, InodeId id) {
  std::string path;
  while (id != kRootInode) {
    if (path.size() > kMostPathBytes) return "..." + path;
    const auto found = names.find(id);
    if (found == names.end()) return {};
    path.insert(0, "/" + found->second.name);
    id = found->second.directory;
  }
  return path.empty() ? "/" : path;
}

}  // namespace

Task<Result<std::map<InodeId, std::string>>> find_paths(Store& store, std::set<InodeId> inodes) {
  NamesByInode names;
  CO_TRY(co_await find_names(store, inodes, names));
  const std::set<InodeId> ancestors = co_await find_ancestors(store, names);
  CO_TRY(co_await find_names(store, ancestors, names));

  std::map<InodeId, std::string> paths;
  for (const InodeId id : inodes) {
    if (std::optional<std::string> path = join_names(names, id)) paths[id] = std::move(*path);
  }
  co_return paths;
}

std::string describe_file(InodeId inode, std::string_view path) {
  return path.empty() ? fmt::format("inode {}", number_of(inode)) : printable(path);
}

}  // namespace barefs::fs
