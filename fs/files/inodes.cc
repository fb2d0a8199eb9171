#include "fs/files/inodes.h"

#include "fs/files/xattr_items.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {

Task<Result<Attributes>> Inodes::get(InodeId id) {
  return store_.run<Attributes>(Access::read, [this, id](Transaction& tx) -> Result<Attributes> {
    TRY_ASSIGN(Inode inode, load_inode(tx, id));
    buffer_.overlay(id, inode);
    return Attributes{id, inode};
  });
}

Task<Result<Attributes>> Inodes::change(InodeId id, AttributeChange change) {
  const WriteBuffer::Handle file = buffer_.open(id);
  const auto apply = [&](Transaction& tx) -> Result<Inode> {
    TRY_ASSIGN(Inode inode, load_inode(tx, id));
    if (change.xattr) {
      TRY(change_xattr(tx, store_.super(), id, *change.xattr));
      const std::optional<Bytes>& value = change.xattr->value;
      if (value && !store_.has_blocks_for(value->size())) return fail(ENOSPC);
    }
    file->stamp(inode);
    inode.mode = inode.type() | (change.permissions.value_or(inode.mode) & ALLPERMS);
    inode.uid = change.uid.value_or(inode.uid);
    inode.gid = change.gid.value_or(inode.gid);
    inode.flags = change.flags.value_or(inode.flags);
    inode.accessed = change.accessed.value_or(inode.accessed);
    inode.modified = change.modified.value_or(inode.modified);
    if (!change.keeps_change_time) inode.changed = change.changed.value_or(store_.now());
    store_inode(tx, id, inode);
    return inode;
  };
  CO_TRY_ASSIGN(Inode changed, co_await store_.run<Inode>(Access::change, apply));
  file->modified.reset();
  buffer_.overlay(id, changed);
  co_return Attributes{id, changed};
}

Task<Result<std::string>> Inodes::link_target(InodeId id) {
  return store_.run<std::string>(Access::read, [id](Transaction& tx) -> Result<std::string> {
    TRY_ASSIGN(const Inode inode, load_inode(tx, id));
    if (inode.type() != S_IFLNK) return fail(EINVAL);
    TRY_ASSIGN(const ByteView target, tx.get(key_of(id, KeyType::link_target)));
    if (target.empty() || target.size() > kMaxLinkTargetBytes) return damaged("symbolic link");
    return std::string(text_of(target));
  });
}

}  // namespace barefs::fs
