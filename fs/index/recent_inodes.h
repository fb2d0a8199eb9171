// What the index holds for the inodes in use, already decoded. Nearly every request looks at an
// inode several times, and every write asks for an extended attribute that hardly any file has.
#pragma once

#include <array>
#include <optional>

#include "fs/format/inode.h"

namespace barefs::fs {

class RecentInodes {
 public:
  struct Entry {
    InodeId id{};
    std::optional<Inode> inode;
    std::optional<bool> has_xattrs;
  };

  // Empty, for the caller to fill in, if another inode has had the slot meanwhile.
  Entry& operator[](InodeId id) {
    Entry& entry = slot_of(number_of(id));
    if (entry.id != id) entry = {.id = id};
    return entry;
  }

  void note_change(Key key) {
    if (key.type == KeyType::inode) slot_of(key.object).inode.reset();
    if (key.type == KeyType::xattr) slot_of(key.object).has_xattrs.reset();
  }

 private:
  Entry& slot_of(uint64_t number) { return entries_.at(number % entries_.size()); }

  // A request needs at most four, so this serves 16 busy clients in 10 KiB.
  std::array<Entry, 64> entries_;
};

}  // namespace barefs::fs
