#include "fs/files/directory.h"

#include "base/try.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {

Result<Directory> Directory::open(Transaction& tx, const Superblock& super, InodeId id) {
  TRY_ASSIGN(const Inode inode, load_directory(tx, id));
  return Directory(tx, super, id, inode);
}

Key Directory::bucket_key(std::string_view name) const {
  return key_of(id_, KeyType::name_hash, super_->hash_of_name(name));
}

Result<NameBucket> Directory::load_bucket(Key key) {
  TRY_ASSIGN(const ByteView value, tx_->get(key));
  return NameBucket::decode(value);
}

Result<std::optional<DirectoryEntry>> Directory::find(std::string_view name) {
  if (name.size() > kMaxNameBytes) return fail(ENAMETOOLONG);
  TRY_ASSIGN(const NameBucket bucket, load_bucket(bucket_key(name)));
  for (const uint64_t position : bucket.positions) {
    const Key key = entry_key(id_, position);
    TRY_ASSIGN(const ByteView value, tx_->get(key));
    TRY_ASSIGN(DirectoryEntry entry, DirectoryEntry::decode(key, value));
    if (entry.name == name) return std::optional(std::move(entry));
  }
  return std::nullopt;
}

Result<> Directory::add(std::string_view name, InodeId child, uint32_t type) {
  if (inode_.links == 0) return fail(ENOENT);
  if (!is_valid_name(name)) return fail(name.size() > kMaxNameBytes ? ENAMETOOLONG : EINVAL);
  const uint64_t position = std::max(inode_.next_position, DirectoryEntry::kFirstPosition);
  const Key key = bucket_key(name);
  TRY_ASSIGN(NameBucket bucket, load_bucket(key));
  bucket.positions.push_back(position);
  const Bytes positions = bucket.encode();
  if (positions.size() > kMaxValueBytes) return fail(ENOSPC);

  tx_->put(key, positions);
  put_entry({position, child, type, std::string(name)});
  inode_.next_position = position + 1;
  return {};
}

Result<> Directory::remove(const DirectoryEntry& entry) {
  const Key key = bucket_key(entry.name);
  TRY_ASSIGN(NameBucket bucket, load_bucket(key));
  std::erase(bucket.positions, entry.position);
  tx_->put(key, bucket.encode());
  erase_entry(entry);
  return {};
}

void Directory::repoint(DirectoryEntry entry, InodeId child, uint32_t type) {
  erase_entry(entry);
  entry.inode = child;
  entry.type = type;
  put_entry(entry);
}

void Directory::put_entry(const DirectoryEntry& entry) {
  put_charged(*tx_, entry_key(id_, entry.position), entry.encode());
  ++inode_.size;
  if (entry.type == S_IFDIR) ++inode_.links;
}

void Directory::erase_entry(const DirectoryEntry& entry) {
  erase_charged(*tx_, entry_key(id_, entry.position), entry.encode().size());
  if (inode_.size > 0) --inode_.size;
  if (entry.type == S_IFDIR && inode_.links > 2) --inode_.links;
}

void Directory::save(Timestamp now) {
  inode_.modified = inode_.changed = now;
  store_inode(*tx_, id_, inode_);
}

}  // namespace barefs::fs
