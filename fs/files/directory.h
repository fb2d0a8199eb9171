// A directory within one transaction. Each entry is two items: the entry under its position, and
// its position under the hash of its name.
#pragma once

#include <optional>
#include <string_view>

#include "fs/format/inode.h"
#include "fs/format/superblock.h"
#include "fs/store/transaction.h"

namespace barefs::fs {

class Directory {
 public:
  static Result<Directory> open(Transaction& tx, const Superblock& super, InodeId id);

  [[nodiscard]] InodeId id() const { return id_; }
  [[nodiscard]] const Inode& inode() const { return inode_; }

  // ENAMETOOLONG for a name that cannot be there.
  Result<std::optional<DirectoryEntry>> find(std::string_view name);

  // These count a subdirectory's ".." among the links. The name that is added must be new.
  Result<> add(std::string_view name, InodeId child, uint32_t type);
  Result<> remove(const DirectoryEntry& entry);

  // Gives a name, in its place, to another inode.
  void repoint(DirectoryEntry entry, InodeId child, uint32_t type);

  // Stores the directory's inode, as changed at `now`.
  void save(Timestamp now);

 private:
  Directory(Transaction& tx, const Superblock& super, InodeId id, const Inode& inode)
      : tx_(&tx), super_(&super), id_(id), inode_(inode) {}

  [[nodiscard]] Key bucket_key(std::string_view name) const;
  Result<NameBucket> load_bucket(Key key);
  void put_entry(const DirectoryEntry& entry);
  void erase_entry(const DirectoryEntry& entry);

  Transaction* tx_;
  const Superblock* super_;
  InodeId id_;
  Inode inode_;
};

}  // namespace barefs::fs
