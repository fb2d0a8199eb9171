#include "fs/store/inode_items.h"

#include <array>

#include "base/try.h"

namespace barefs::fs {

Result<Inode> load_inode(Transaction& tx, InodeId id) {
  std::optional<Inode>& known = tx.recent(id).inode;
  if (known) return *known;
  TRY_ASSIGN(const ByteView value, tx.get(key_of(id, KeyType::inode)));
  if (value.empty()) return fail(ENOENT);
  TRY_ASSIGN(const Inode inode, Inode::decode(value));
  known = inode;
  return inode;
}

Result<Inode> load_directory(Transaction& tx, InodeId id) {
  Result<Inode> inode = load_inode(tx, id);
  if (inode && !inode->is_directory()) return fail(ENOTDIR);
  return inode;
}

Result<Inode> load_regular_file(Transaction& tx, InodeId id) {
  Result<Inode> inode = load_inode(tx, id);
  if (inode && !inode->is_regular()) return fail(inode->is_directory() ? EISDIR : EINVAL);
  return inode;
}

void store_inode(Transaction& tx, InodeId id, const Inode& inode) {
  tx.put(key_of(id, KeyType::inode), inode.encode());
  tx.recent(id).inode = inode;
}

InodeId add_inode(Transaction& tx, const Inode& inode) {
  const InodeId id{tx.totals().next_inode++};
  ++tx.totals().inodes;
  tx.charge(kInodeCharge);
  store_inode(tx, id, inode);
  tx.recent(id).has_xattrs = false;
  return id;
}

void enlist(Transaction& tx, KeyType list, InodeId id) {
  constexpr std::array<uint8_t, 1> kNoFlags{0};
  tx.put(volume_key(list, number_of(id)), kNoFlags);
}

void delist(Transaction& tx, KeyType list, InodeId id) {
  tx.erase(volume_key(list, number_of(id)));
}

void put_charged(Transaction& tx, Key key, ByteView value) {
  tx.put(key, value);
  tx.charge(charge_for(key.type, value.size()));
}

void erase_charged(Transaction& tx, Key key, size_t value_bytes) {
  tx.erase(key);
  tx.refund(charge_for(key.type, value_bytes));
}

}  // namespace barefs::fs
