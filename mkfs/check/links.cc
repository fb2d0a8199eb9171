#include <algorithm>

#include "fs/files/directory.h"
#include "fs/store/inode_items.h"
#include "mkfs/check/lost_and_found.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

constexpr std::string_view kLinksStage = "checking links";

// What an inode says of its links, and what the rest of the index does.
struct Linkage {
  InodeId id{};
  InodeId parent{};
  uint32_t type = 0;
  uint32_t links = 0;
  uint32_t names = 0;
  bool is_listed_orphan = false;
};

struct PlacedEntry {
  InodeId directory{};
  fs::DirectoryEntry entry;
};

// Counts the names of one window of inodes at a time, so that memory stays bounded.
class LinkCheck {
 public:
  explicit LinkCheck(Draft& draft) : draft_(draft), findings_(draft.findings()) {}

  Task<Result<>> run() {
    const fs::KeyRange everything;
    do {
      CO_TRY(co_await load_next_window());
      CO_TRY(co_await draft_.for_each(kLinksStage, everything,
                                      [this](const Item& item) { count_reference(item); }));
      for (const PlacedEntry& placed : odd_entries_) CO_TRY(co_await settle_entry(placed));
      odd_entries_.clear();
      for (const Linkage& linkage : window_) CO_TRY(co_await settle_inode(linkage));
    } while (last_ != UINT64_MAX);

    for (const InodeId id : nameless_) CO_TRY(co_await adopt(draft_, id));
    co_return co_await break_rings(draft_, std::move(ring_suspects_));
  }

 private:
  Task<Result<>> load_next_window() {
    first_ = window_.empty() ? 0 : last_ + 1;
    last_ = UINT64_MAX;
    window_.clear();
    const fs::KeyRange rest{{first_}};
    const Result<> loaded = co_await draft_.store().for_each(rest, [this](const Item& item) {
      if (item.key.type != KeyType::inode) return Result<>();
      const Inode inode = Inode::decode(item.value).value();
      window_.push_back({InodeId{item.key.object}, inode.parent, inode.type(), inode.links});
      if (window_.size() < draft_.window_items()) return Result<>();
      last_ = item.key.object;
      return Result<>(fail(ECANCELED));
    });
    co_return last_ == UINT64_MAX ? loaded : Result<>();
  }

  [[nodiscard]] bool in_window(InodeId id) const {
    return first_ <= number_of(id) && number_of(id) <= last_;
  }

  Linkage* find(InodeId id) {
    const auto found = std::ranges::lower_bound(window_, id, {}, &Linkage::id);
    return found != window_.end() && found->id == id ? &*found : nullptr;
  }

  void count_reference(const Item& item) {
    if (item.key.type == KeyType::orphan && in_window(InodeId{item.key.offset})) {
      const InodeId id{item.key.offset};
      if (Linkage* linkage = find(id)) {
        linkage->is_listed_orphan = true;
      } else {
        findings_.harmless(Problem::link, id, "is on the orphan list, and does not exist");
        draft_.erase(item.key);
      }
    } else if (item.key.type == KeyType::entry) {
      const InodeId directory{item.key.object};
      fs::DirectoryEntry entry = fs::DirectoryEntry::decode(item.key, item.value).value();
      if (!in_window(entry.inode)) return;
      Linkage* linkage = find(entry.inode);
      if (linkage != nullptr && linkage->type == entry.type &&
          (entry.type != S_IFDIR || (linkage->parent == directory && linkage->names == 0))) {
        ++linkage->names;
      } else {
        odd_entries_.push_back({directory, std::move(entry)});
      }
    }
  }

  Task<Result<>> edit_directory(InodeId id, std::function<Result<>(fs::Directory&)> edit) {
    co_return co_await draft_.amend([&](Transaction& tx) -> Result<> {
      TRY_ASSIGN(fs::Directory directory, fs::Directory::open(tx, draft_.store().super(), id));
      TRY(edit(directory));
      directory.save(draft_.store().now());
      return {};
    });
  }

  Task<Result<>> edit_inode(InodeId id, std::function<void(Inode&)> edit) {
    co_return co_await draft_.amend([&](Transaction& tx) -> Result<> {
      TRY_ASSIGN(Inode inode, load_inode(tx, id));
      edit(inode);
      store_inode(tx, id, inode);
      return {};
    });
  }

  Task<Result<>> settle_entry(const PlacedEntry& placed) {
    const fs::DirectoryEntry& entry = placed.entry;
    Linkage* const linkage = find(entry.inode);
    if (linkage == nullptr || (linkage->type == S_IFDIR && linkage->names > 0)) {
      const std::string what =
          linkage == nullptr ? "is lost: its inode is gone" : "is a second name of a directory";
      findings_.add({Problem::name, Gravity::loss, what, placed.directory, entry.name});
      co_return co_await edit_directory(
          placed.directory, [&entry](fs::Directory& directory) { return directory.remove(entry); });
    }
    ++linkage->names;
    if (linkage->type != entry.type) {
      findings_.harmless(Problem::name, entry.inode, "its entry has the wrong type");
      CO_TRY(co_await edit_directory(placed.directory, [&](fs::Directory& directory) {
        directory.repoint(entry, entry.inode, linkage->type);
        return Result<>();
      }));
    }
    if (linkage->type != S_IFDIR || linkage->parent == placed.directory) co_return {};
    findings_.harmless(Problem::link, entry.inode, "its parent is {}, and should be {}",
                       number_of(linkage->parent), number_of(placed.directory));
    linkage->parent = placed.directory;
    co_return co_await edit_inode(entry.inode,
                                  [&placed](Inode& inode) { inode.parent = placed.directory; });
  }

  Task<Result<>> settle_inode(const Linkage& linkage) {
    const InodeId id = linkage.id;
    const bool is_orphan = linkage.links == 0 && linkage.names == 0;
    if (is_orphan != linkage.is_listed_orphan) {
      findings_.harmless(Problem::link, id, "{}",
                         is_orphan ? "is deleted, and is not on the orphan list"
                                   : "is in use, and is on the orphan list");
      CO_TRY(co_await draft_.amend([id, is_orphan](Transaction& tx) {
        (is_orphan ? fs::enlist : fs::delist)(tx, KeyType::orphan, id);
        return Result<>();
      }));
    }
    if (is_orphan || id == fs::kRootInode) co_return {};
    if (linkage.names == 0) {
      findings_.loss(Problem::link, id, "has lost its name, and goes to lost+found");
      nameless_.push_back(id);
      co_return {};
    }

    // check_items() has counted the links of a directory, unless it took it for a deleted one.
    const bool is_directory = linkage.type == S_IFDIR;
    if (is_directory && linkage.parent >= id) ring_suspects_.push_back(id);
    const uint32_t wanted = is_directory ? std::max(linkage.links, 2U) : linkage.names;
    if (wanted == linkage.links) co_return {};
    findings_.harmless(Problem::link, id, "its link count is {}, and should be {}", linkage.links,
                       wanted);
    co_return co_await edit_inode(id, [wanted](Inode& inode) { inode.links = wanted; });
  }

  Draft& draft_;
  Findings& findings_;

  // All inodes with numbers from `first_` to `last_`, in order.
  std::vector<Linkage> window_;
  uint64_t first_ = 0;
  uint64_t last_ = 0;

  std::vector<PlacedEntry> odd_entries_;
  std::vector<InodeId> nameless_;
  std::vector<InodeId> ring_suspects_;
};

}  // namespace

Task<Result<>> check_links(Draft& draft) {
  LinkCheck links(draft);
  co_return co_await links.run();
}

}  // namespace barefs::mkfs
