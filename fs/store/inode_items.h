// Inodes in the index.
#pragma once

#include "fs/format/inode.h"
#include "fs/store/transaction.h"

namespace barefs::fs {

// ENOENT if there is none.
Result<Inode> load_inode(Transaction& tx, InodeId id);

// Likewise; ENOTDIR for another type.
Result<Inode> load_directory(Transaction& tx, InodeId id);

// Likewise; EISDIR or EINVAL for another type.
Result<Inode> load_regular_file(Transaction& tx, InodeId id);

void store_inode(Transaction& tx, InodeId id, const Inode& inode);

// Gives the inode a number that was never used, and charges for it.
InodeId add_inode(Transaction& tx, const Inode& inode);

// Puts an inode on the orphan or the trim list, where the next mount finds it.
void enlist(Transaction& tx, KeyType list, InodeId id);
void delist(Transaction& tx, KeyType list, InodeId id);

// For entries, attributes and link targets, whose size sets their price.
void put_charged(Transaction& tx, Key key, ByteView value);
void erase_charged(Transaction& tx, Key key, size_t value_bytes);

}  // namespace barefs::fs
