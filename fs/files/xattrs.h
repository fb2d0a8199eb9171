// Extended attributes. Names and values are opaque here.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "fs/files/attributes.h"
#include "fs/store/store.h"

namespace barefs::fs {

// Within a transaction. These leave the inode alone, and fail with ENODATA where the system calls
// do.
Result<Bytes> get_xattr(Transaction& tx, const Superblock& super, InodeId id,
                        std::string_view name);
Result<> set_xattr(Transaction& tx, const Superblock& super, InodeId id, const Xattr& xattr,
                   XattrMode mode);
Result<> remove_xattr(Transaction& tx, const Superblock& super, InodeId id, std::string_view name);

class Xattrs {
 public:
  explicit Xattrs(Store& store) : store_(store) {}

  Task<Result<Bytes>> get(InodeId id, std::string name);

  // E2BIG if the names take more than the 64 KiB that listxattr(2) can return.
  Task<Result<std::vector<std::string>>> list(InodeId id);

  Task<Result<>> set(InodeId id, std::string name, Bytes value, XattrMode mode);
  Task<Result<>> remove(InodeId id, std::string name);

 private:
  Result<> touch(Transaction& tx, InodeId id);

  Store& store_;
};

}  // namespace barefs::fs
