// Holds the items of one file against each other. They arrive in key order, so nothing is looked
// up and a file of any size takes little memory.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fs/format/xattr.h"
#include "mkfs/check/draft.h"

namespace barefs::mkfs {

class FileCheck {
 public:
  // A file that is being trimmed may have extents past its size.
  FileCheck(Draft& draft, InodeId id, bool is_trimming);

  [[nodiscard]] InodeId id() const { return id_; }

  void visit(const Item& item);

  // After the last item. Returns the inode as it should be.
  Inode finish();

  // Whether only check_names() can tell that every name of this directory is found, and unique.
  [[nodiscard]] bool names_need_a_look() const { return shares_hashes_ || hash_balance_ != 0; }

 private:
  // An attribute of which some parts have yet to come.
  struct OpenXattr {
    Key key;
    fs::XattrHead head;
    uint64_t parts_seen = 1;
  };

  // Whether the file is of this type. One whose inode is lost takes the first that is asked about.
  bool is_of_type(uint32_t type);

  // These return whether the item may stay.
  bool take_inode(const Item& item);
  bool take_xattr(const Item& item);
  bool take_link_target(const Item& item);
  bool take_name_hash(const Item& item);
  bool take_entry(const Item& item);
  bool take_extent(const Item& item);

  bool continues_xattr(const Item& item);
  void drop_open_xattr();
  [[nodiscard]] uint64_t most_units() const;
  [[nodiscard]] bool has_valid_address(const fs::Extent& extent) const;
  void pass_hole(uint64_t end_unit);
  void mark_missing_extents(Inode& inode);
  void derive_fields(Inode& inode);
  void report_differences(const Inode& stored, const Inode& wanted);

  Draft& draft_;
  const fs::Superblock& super_;
  InodeId id_;
  bool is_trimming_;
  std::optional<Inode> stored_;
  uint32_t type_ = 0;

  std::optional<OpenXattr> open_xattr_;
  uint64_t target_bytes_ = 0;

  uint64_t entries_ = 0;
  uint32_t subdirectories_ = 0;
  uint64_t next_position_ = 0;
  uint64_t hash_balance_ = 0;  // A sum over the entries, less the same over the name hashes.
  bool shares_hashes_ = false;

  uint64_t units_ = 0;
  uint64_t next_unit_ = 0;
  uint64_t data_end_ = 0;
  bool dropped_extent_ = false;                // Since the last one that was kept.
  std::vector<fs::UnitRange> doubtful_holes_;  // Where extents may have gone missing.
};

}  // namespace barefs::mkfs
