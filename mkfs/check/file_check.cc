#include "mkfs/check/file_check.h"

#include <algorithm>

#include "base/random.h"

namespace barefs::mkfs {
namespace {

uint64_t weight_of_name(uint64_t hash, uint64_t position) {
  return Random(Random(hash).next() + position).next();
}

// Extends the last finding if this range goes on from it.
void note_lost_range(Findings& findings, InodeId file, fs::ByteRange bytes) {
  std::vector<Finding>& all = findings.report().findings;
  if (!all.empty() && all.back().problem == Problem::lost_data && all.back().inode == file) {
    std::optional<fs::ByteRange>& last = all.back().bytes;
    if (last && last->end == bytes.first) {
      last->end = bytes.end;
      return;
    }
  }
  findings.add({Problem::lost_data,
                Gravity::note,
                "were lost, and read as EIO until they are overwritten or deleted",
                file,
                {},
                bytes});
}

}  // namespace

FileCheck::FileCheck(Draft& draft, InodeId id, bool is_trimming)
    : draft_(draft), super_(draft.store().super()), id_(id), is_trimming_(is_trimming) {
  if (id == fs::kRootInode) type_ = S_IFDIR;
}

bool FileCheck::is_of_type(uint32_t type) {
  if (type_ == 0) type_ = type;
  return type_ == type;
}

void FileCheck::visit(const Item& item) {
  if (continues_xattr(item)) return;
  drop_open_xattr();
  const auto keep_if = [&](bool is_sound, std::string_view what) {
    if (is_sound) return;
    draft_.findings().loss(Problem::item, id_, "has a damaged {}", what);
    draft_.erase(item.key);
  };
  switch (item.key.type) {
    case KeyType::inode: return keep_if(take_inode(item), "inode");
    case KeyType::xattr: return keep_if(take_xattr(item), "extended attribute");
    case KeyType::link_target: return keep_if(take_link_target(item), "link target");
    case KeyType::name_hash: return keep_if(take_name_hash(item), "name hash");
    case KeyType::entry: return keep_if(take_entry(item), "directory entry");
    case KeyType::extent: return keep_if(take_extent(item), "extent");
    default: return keep_if(false, "item of no known type");
  }
}

bool FileCheck::take_inode(const Item& item) {
  const Result<Inode> inode = Inode::decode(item.value);
  if (!inode || item.key.offset != 0 || !is_of_type(inode->type())) return false;
  stored_ = *inode;
  return true;
}

bool FileCheck::take_xattr(const Item& item) {
  Result<fs::XattrHead> head = fs::XattrHead::decode(item.value);
  if (!head || !fs::is_xattr_head(item.key.offset) ||
      fs::xattr_range_of(super_.hash_of_name(head->name)) != fs::xattr_range_of(item.key.offset)) {
    return false;
  }
  if (head->parts() > 1) open_xattr_ = OpenXattr{item.key, std::move(*head)};
  return true;
}

bool FileCheck::continues_xattr(const Item& item) {
  if (!open_xattr_) return false;
  OpenXattr& open = *open_xattr_;
  if (item.key != key_of(id_, KeyType::xattr, open.key.offset + open.parts_seen) ||
      item.value.size() != open.head.bytes_in(open.parts_seen)) {
    return false;
  }
  if (++open.parts_seen == open.head.parts()) open_xattr_.reset();
  return true;
}

void FileCheck::drop_open_xattr() {
  const std::optional<OpenXattr> open = std::exchange(open_xattr_, std::nullopt);
  if (!open) return;
  draft_.findings().loss(Problem::item, id_, "has lost its attribute {}", open->head.name);
  for (uint64_t part = 0; part < open->parts_seen; ++part) {
    draft_.erase(key_of(id_, KeyType::xattr, open->key.offset + part));
  }
}

bool FileCheck::take_link_target(const Item& item) {
  if (item.key.offset != 0 || item.value.size() > fs::kMaxLinkTargetBytes ||
      std::ranges::count(item.value, 0) > 0 || !is_of_type(S_IFLNK)) {
    return false;
  }
  target_bytes_ = item.value.size();
  return true;
}

bool FileCheck::take_name_hash(const Item& item) {
  const Result<fs::NameBucket> bucket = fs::NameBucket::decode(item.value);
  if (!bucket || !is_of_type(S_IFDIR)) return false;
  for (const uint64_t position : bucket->positions) {
    hash_balance_ -= weight_of_name(item.key.offset, position);
  }
  shares_hashes_ = shares_hashes_ || bucket->positions.size() > 1;
  return true;
}

bool FileCheck::take_entry(const Item& item) {
  const Result<fs::DirectoryEntry> entry = fs::DirectoryEntry::decode(item.key, item.value);
  if (!entry || entry->position > INT64_MAX / 2 || !is_of_type(S_IFDIR)) return false;
  hash_balance_ += weight_of_name(super_.hash_of_name(entry->name), entry->position);
  ++entries_;
  if (entry->type == S_IFDIR) ++subdirectories_;
  next_position_ = std::max(next_position_, entry->position + 1);
  return true;
}

bool FileCheck::take_extent(const Item& item) {
  if (!is_of_type(S_IFREG)) return false;
  Result<fs::Extent> extent = fs::Extent::decode(item.key, item.value);
  if (!extent || extent->units.first < next_unit_ || extent->units.count() > most_units()) {
    dropped_extent_ = true;
    return false;
  }
  pass_hole(extent->units.first);
  next_unit_ = extent->units.end;
  units_ += extent->units.count();
  if (extent->kind != fs::ExtentKind::reserved) data_end_ = extent->end_byte();

  const fs::ByteRange bytes{extent->first_byte(), extent->end_byte()};
  if (extent->kind == fs::ExtentKind::lost) {
    note_lost_range(draft_.findings(), id_, bytes);
  } else if (extent->on_flash() && !has_valid_address(*extent)) {
    draft_.findings().add(
        {Problem::damaged_data, Gravity::loss, "have an impossible address", id_, {}, bytes});
    const fs::Extent lost{fs::ExtentKind::lost, extent->units, extent->last_unit_bytes};
    draft_.put(item.key, lost.encode());
  }
  return true;
}

// The usable bytes would be no bound, since a loss may shrink them below what the files hold.
uint64_t FileCheck::most_units() const {
  return draft_.core().topology.geometry.raw_bytes() / fs::kUnitBytes;
}

bool FileCheck::has_valid_address(const fs::Extent& extent) const {
  return draft_.blocks().contains(extent.at.block) &&
         extent.at.fits(draft_.core().topology.geometry, extent.stored_bytes) &&
         draft_.blocks()[extent.at.block].role != fs::Role::anchor;
}

void FileCheck::pass_hole(uint64_t end_unit) {
  const fs::UnitRange hole{next_unit_, end_unit};
  const bool dropped = std::exchange(dropped_extent_, false);
  if (hole.empty()) return;
  if (dropped || draft_.may_have_lost({key_of(id_, KeyType::extent, hole.first),
                                       key_of(id_, KeyType::extent, hole.end - 1)})) {
    doubtful_holes_.push_back(hole);
  } else if (draft_.changed_after_gap().contains(id_)) {
    const uint64_t first = divide_up(draft_.size_before_gap(id_).value_or(0), fs::kUnitBytes);
    doubtful_holes_.push_back(hole.within({first, fs::kMaxFileUnits}));
  }
}

// Data whose extents are gone must fail to read, and not pass for a hole.
void FileCheck::mark_missing_extents(Inode& inode) {
  const fs::UnitRange within_size = fs::UnitRange::covering(0, inode.size);
  pass_hole(within_size.end);
  if (stored_ && stored_->units == units_) return;

  uint64_t affordable = most_units();
  for (const fs::UnitRange hole : doubtful_holes_) {
    fs::Extent lost{fs::ExtentKind::lost,
                    hole.within(within_size).within({0, hole.first + affordable})};
    if (lost.units.empty()) continue;
    if (lost.end_byte() > inode.size) lost.last_unit_bytes = inode.size % fs::kUnitBytes;
    affordable -= lost.units.count();
    units_ += lost.units.count();
    draft_.put(lost.key(id_), lost.encode());
    draft_.findings().add({Problem::damaged_data,
                           Gravity::loss,
                           "are missing from the index",
                           id_,
                           {},
                           fs::ByteRange{lost.first_byte(), lost.end_byte()}});
  }
}

void FileCheck::derive_fields(Inode& inode) {
  if (inode.is_regular()) {
    if (!is_trimming_ || !stored_) inode.size = std::max(inode.size, data_end_);
    mark_missing_extents(inode);
  } else if (inode.is_directory()) {
    inode.size = entries_;
    inode.next_position = std::max(inode.next_position, next_position_);
    const bool is_removed = inode.links == 0 && entries_ == 0 && id_ != fs::kRootInode;
    if (!is_removed) inode.links = 2 + subdirectories_;
    if (id_ == fs::kRootInode) inode.parent = id_;
  } else if (inode.type() == S_IFLNK && inode.links > 0) {  // An orphan may be half reclaimed.
    inode.size = target_bytes_;
    if (target_bytes_ == 0) {
      draft_.findings().loss(Problem::item, id_, "has lost its target, and becomes an empty file");
      inode.mode = S_IFREG | S_IRUSR | S_IWUSR;
    }
  }
  inode.units = units_;
}

void FileCheck::report_differences(const Inode& stored, const Inode& wanted) {
  const auto compare = [this](std::string_view what, uint64_t is, uint64_t should_be) {
    if (is == should_be) return;
    draft_.findings().harmless(Problem::item, id_, "its {} is {}, and should be {}", what, is,
                               should_be);
  };
  compare("size", stored.size, wanted.size);
  compare("count of units", stored.units, wanted.units);
  compare("link count", stored.links, wanted.links);
  compare("next position", stored.next_position, wanted.next_position);
  compare("parent", number_of(stored.parent), number_of(wanted.parent));
}

Inode FileCheck::finish() {
  drop_open_xattr();
  Inode inode;
  if (stored_) {
    inode = *stored_;
  } else {
    draft_.findings().loss(Problem::item, id_, "has lost its inode: its owner, mode and times");
    is_of_type(S_IFREG);
    inode.mode = type_ | S_IRUSR | S_IWUSR | (type_ == S_IFDIR ? S_IXUSR : 0U);
    inode.links = type_ == S_IFDIR ? 2 : 1;
    inode.accessed = inode.modified = inode.changed = inode.born = draft_.store().now();
  }
  derive_fields(inode);
  if (stored_) report_differences(*stored_, inode);
  if (inode != stored_) draft_.put(key_of(id_, KeyType::inode), inode.encode());
  return inode;
}

}  // namespace barefs::mkfs
