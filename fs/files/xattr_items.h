// Extended attributes within one transaction. These leave the inode alone.
#pragma once

#include <string_view>

#include "fs/files/attributes.h"
#include "fs/format/superblock.h"
#include "fs/store/transaction.h"

namespace barefs::fs {

// ENODATA if there is none.
Result<Bytes> get_xattr(Transaction& tx, const Superblock& super, InodeId id,
                        std::string_view name);

Result<> change_xattr(Transaction& tx, const Superblock& super, InodeId id,
                      const XattrChange& change);

}  // namespace barefs::fs
