#include "fs/files/names.h"

#include <set>

#include "fs/files/directory.h"
#include "fs/files/xattr_items.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

// The moment at which names change.
struct Moment {
  Timestamp now;
  WriteBuffer& buffer;

  // The time of a buffered write goes in first: a recovery gives it to no inode that changed later.
  void store(Transaction& tx, InodeId id, Inode& inode) const {
    if (const BufferedFile* file = buffer.find(id)) file->stamp(inode);
    inode.changed = now;
    store_inode(tx, id, inode);
  }
};

Result<DirectoryEntry> find_existing(Directory& directory, std::string_view name) {
  TRY_ASSIGN(std::optional<DirectoryEntry> entry, directory.find(name));
  if (!entry) return fail(ENOENT);
  return std::move(*entry);
}

Result<> check_absent(Directory& directory, std::string_view name) {
  TRY_ASSIGN(const std::optional<DirectoryEntry> entry, directory.find(name));
  if (entry) return fail(EEXIST);
  return {};
}

// A directory has one name, in its parent: so no damaged index can show a tree without end.
Result<Inode> load_named(Transaction& tx, const Directory& directory, const DirectoryEntry& entry) {
  Result<Inode> inode = load_inode(tx, entry.inode);
  if (!inode && inode.error().code != ENOENT) return inode;
  if (!inode || inode->type() != entry.type || inode->links == 0 ||
      (inode->is_directory() && inode->parent != directory.id())) {
    return damaged("directory entry");
  }
  return inode;
}

// A crash can undo the creation of an inode whose handle a program holds, and the number is then
// given out again. Nothing on flash remembers the first inode, but the two are born at different
// times.
uint32_t generation_for(Timestamp born) {
  Bytes time;
  Encoder out(time);
  born.encode(out);
  return static_cast<uint32_t>(checksum_of(time)) | 1;
}

// `parent` is empty for an inode without a name.
Result<Attributes> make_inode(Transaction& tx, const Superblock& super, const NewInode& wanted,
                              std::optional<InodeId> parent, Timestamp now) {
  Inode inode{.mode = wanted.mode & (S_IFMT | ALLPERMS),
              .uid = wanted.uid,
              .gid = wanted.gid,
              .links = parent ? 1U : 0U,
              .flags = wanted.flags,
              .size = wanted.link_target.size(),
              .device = wanted.device,
              .accessed = now,
              .modified = now,
              .changed = now,
              .born = now,
              .generation = generation_for(now)};
  if (wanted.link_target.size() > kMaxLinkTargetBytes) return fail(ENAMETOOLONG);
  if (!Inode::decode(inode.encode()) || (inode.type() == S_IFLNK) == wanted.link_target.empty() ||
      (inode.is_directory() && !parent)) {
    return fail(EINVAL);
  }
  if (inode.is_directory()) {
    inode.links = 2;
    inode.parent = *parent;
  }
  const InodeId id = add_inode(tx, inode);
  if (inode.size > 0)
    put_charged(tx, key_of(id, KeyType::link_target), bytes_of(wanted.link_target));
  for (const Xattr& xattr : wanted.xattrs) {
    TRY(change_xattr(tx, super, id, {xattr.name, xattr.value}));
  }
  if (!parent) enlist(tx, KeyType::orphan, id);
  return Attributes{id, inode};
}

Result<Attributes> make_named(Transaction& tx, const Superblock& super, Directory& parent,
                              std::string_view name, const NewInode& wanted, Timestamp now) {
  TRY(check_absent(parent, name));
  TRY_ASSIGN(const Attributes made, make_inode(tx, super, wanted, parent.id(), now));
  TRY(parent.add(name, made.id, made.inode.type()));
  parent.save(now);
  return made;
}

// For an inode whose entry the caller removes. It must be of the type that the caller expects.
Result<Names::Orphan> drop_link(Transaction& tx, const Directory& directory,
                                const DirectoryEntry& entry, bool is_directory, Moment moment) {
  TRY_ASSIGN(Inode inode, load_named(tx, directory, entry));
  if (inode.is_directory() != is_directory) return fail(is_directory ? ENOTDIR : EISDIR);
  if (is_directory && inode.size > 0) return fail(ENOTEMPTY);
  inode.links = is_directory ? 0 : inode.links - 1;
  moment.store(tx, entry.inode, inode);
  if (inode.links > 0) return std::nullopt;
  enlist(tx, KeyType::orphan, entry.inode);
  return Names::Orphan(entry.inode);
}

// For an inode whose entry the caller moves. A directory cannot move into itself.
Result<> reparent(Transaction& tx, const Directory& from, const DirectoryEntry& entry, InodeId to,
                  Moment moment) {
  TRY_ASSIGN(Inode inode, load_named(tx, from, entry));
  if (inode.is_directory() && to != from.id()) {
    std::set<InodeId> seen;
    for (InodeId above = to; above != kRootInode;) {
      if (above == entry.inode) return fail(EINVAL);
      if (!seen.insert(above).second) return damaged("directory tree");
      TRY_ASSIGN(const Inode ancestor, load_directory(tx, above));
      above = ancestor.parent;
    }
    inode.parent = to;
  }
  moment.store(tx, entry.inode, inode);
  return {};
}

// `from` and `to` may be one object.
Result<Names::Orphan> move_entry(Transaction& tx, Directory& from, const DirectoryEntry& source,
                                 Directory& to, std::string_view name,
                                 const std::optional<DirectoryEntry>& target, RenameMode mode,
                                 Moment moment) {
  Names::Orphan orphan;
  TRY(reparent(tx, from, source, to.id(), moment));
  if (mode == RenameMode::exchange) {
    TRY(reparent(tx, to, *target, from.id(), moment));
    from.repoint(source, target->inode, target->type);
  } else {
    TRY(from.remove(source));
  }
  if (!target) {
    TRY(to.add(name, source.inode, source.type));
  } else {
    if (mode != RenameMode::exchange) {
      TRY_ASSIGN(orphan, drop_link(tx, to, *target, source.type == S_IFDIR, moment));
    }
    to.repoint(*target, source.inode, source.type);
  }
  from.save(moment.now);
  if (&to != &from) to.save(moment.now);
  return orphan;
}

}  // namespace

Task<Result<Attributes>> Names::lookup(InodeId directory, std::string name) {
  co_return co_await store_.run<Attributes>(
      Access::read, [&](Transaction& tx) -> Result<Attributes> {
        TRY_ASSIGN(Directory parent, Directory::open(tx, store_.super(), directory));
        if (name == "." || name == "..") {
          const InodeId id = name == "." ? directory : parent.inode().parent;
          TRY_ASSIGN(const Inode inode, load_directory(tx, id));
          return Attributes{id, inode};
        }
        TRY_ASSIGN(const DirectoryEntry entry, find_existing(parent, name));
        TRY_ASSIGN(Inode inode, load_named(tx, parent, entry));
        buffer_.overlay(entry.inode, inode);
        return Attributes{entry.inode, inode};
      });
}

Task<Result<std::vector<DirectoryEntry>>> Names::list(InodeId directory, uint64_t after,
                                                      size_t limit) {
  using Entries = std::vector<DirectoryEntry>;
  return store_.run<Entries>(Access::read, [=](Transaction& tx) -> Result<Entries> {
    // A listing goes on into the next leaves, so they are read meanwhile.
    constexpr uint32_t kLeavesAhead = 4;
    TRY(load_directory(tx, directory));
    tx.read_ahead(kLeavesAhead);
    const uint64_t newest = after < DirectoryEntry::kFirstPosition ? kLastOffset : after - 1;
    Result<Entries> entries;
    TRY(tx.scan(keys_from(entry_key(directory, newest)), [&](const Item& item) {
      Result<DirectoryEntry> entry = DirectoryEntry::decode(item.key, item.value);
      if (!entry) entries = fail(entry.error());
      if (entries) entries->push_back(std::move(*entry));
      return entries && entries->size() < limit;
    }));
    return entries;
  });
}

Task<Result<Attributes>> Names::create(InodeId directory, std::string name, NewInode wanted) {
  co_return co_await store_.run<Attributes>(
      Access::change, [&](Transaction& tx) -> Result<Attributes> {
        TRY_ASSIGN(Directory parent, Directory::open(tx, store_.super(), directory));
        return make_named(tx, store_.super(), parent, name, wanted, store_.now());
      });
}

Task<Result<Attributes>> Names::create_unnamed(NewInode wanted) {
  co_return co_await store_.run<Attributes>(Access::change, [&](Transaction& tx) {
    return make_inode(tx, store_.super(), wanted, std::nullopt, store_.now());
  });
}

Task<Result<Attributes>> Names::link(InodeId id, InodeId directory, std::string name) {
  co_return co_await store_.run<Attributes>(
      Access::change, [&](Transaction& tx) -> Result<Attributes> {
        TRY_ASSIGN(Directory parent, Directory::open(tx, store_.super(), directory));
        TRY(check_absent(parent, name));
        TRY_ASSIGN(Inode inode, load_inode(tx, id));
        if (inode.is_directory()) return fail(EPERM);
        if (inode.links >= kMaxLinks) return fail(EMLINK);
        if (inode.links++ == 0) delist(tx, KeyType::orphan, id);
        Moment{store_.now(), buffer_}.store(tx, id, inode);
        TRY(parent.add(name, id, inode.type()));
        parent.save(inode.changed);
        buffer_.overlay(id, inode);
        return Attributes{id, inode};
      });
}

Task<Result<Names::Orphan>> Names::unlink(InodeId directory, std::string name) {
  return remove(directory, std::move(name), false);
}

Task<Result<Names::Orphan>> Names::rmdir(InodeId directory, std::string name) {
  return remove(directory, std::move(name), true);
}

Task<Result<Names::Orphan>> Names::remove(InodeId directory, std::string name, bool is_directory) {
  co_return co_await store_.run<Orphan>(Access::change, [&](Transaction& tx) -> Result<Orphan> {
    const Timestamp now = store_.now();
    TRY_ASSIGN(Directory parent, Directory::open(tx, store_.super(), directory));
    TRY_ASSIGN(const DirectoryEntry entry, find_existing(parent, name));
    TRY_ASSIGN(const Orphan orphan, drop_link(tx, parent, entry, is_directory, {now, buffer_}));
    TRY(parent.remove(entry));
    parent.save(now);
    return orphan;
  });
}

Task<Result<Names::Orphan>> Names::rename(InodeId from_directory, std::string from_name,
                                          InodeId to_directory, std::string to_name,
                                          RenameMode mode, std::optional<NewInode> stand_in) {
  std::set<InodeId> ordered;
  std::optional<InodeId> unordered;
  const auto needs_ordering = [&](InodeId id) {
    const BufferedFile* file = buffer_.find(id);
    if (file != nullptr && !file->units.empty() && !ordered.contains(id)) unordered = id;
    return unordered.has_value();
  };
  const auto attempt = [&](Transaction& tx) -> Result<Orphan> {
    unordered.reset();
    TRY_ASSIGN(Directory from, Directory::open(tx, store_.super(), from_directory));
    TRY_ASSIGN(Directory other, Directory::open(tx, store_.super(), to_directory));
    Directory& to = to_directory == from_directory ? from : other;
    TRY_ASSIGN(const DirectoryEntry source, find_existing(from, from_name));
    TRY_ASSIGN(const std::optional<DirectoryEntry> target, to.find(to_name));
    if (mode == RenameMode::no_replace && target) return fail(EEXIST);
    if (mode == RenameMode::exchange && !target) return fail(ENOENT);
    if (target && (target->inode == source.inode || needs_ordering(source.inode) ||
                   (mode == RenameMode::exchange && needs_ordering(target->inode)))) {
      return std::nullopt;
    }
    const Moment moment{store_.now(), buffer_};
    TRY_ASSIGN(const Orphan orphan,
               move_entry(tx, from, source, to, to_name, target, mode, moment));
    if (stand_in) TRY(make_named(tx, store_.super(), from, from_name, *stand_in, moment.now));
    return orphan;
  };
  while (true) {
    const Result<Orphan> renamed = co_await store_.run<Orphan>(Access::change, attempt);
    if (!renamed || !unordered) co_return renamed;
    CO_TRY(co_await contents_.order_before_later_changes(*unordered));
    ordered.insert(*unordered);
  }
}

}  // namespace barefs::fs
