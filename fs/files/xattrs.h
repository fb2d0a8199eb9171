// Extended attributes. Names and values are opaque here.
#pragma once

#include <string>
#include <vector>

#include "fs/files/inodes.h"

namespace barefs::fs {

// These fail with ENODATA and EEXIST where the system calls do.
class Xattrs {
 public:
  Xattrs(Store& store, Inodes& inodes) : store_(store), inodes_(inodes) {}

  Task<Result<Bytes>> get(InodeId id, std::string name);

  // E2BIG if the names take more than the 64 KiB that listxattr(2) can return.
  Task<Result<std::vector<std::string>>> list(InodeId id);

  Task<Result<>> set(InodeId id, std::string name, Bytes value, XattrMode mode);
  Task<Result<>> remove(InodeId id, std::string name);

 private:
  Task<Result<>> apply(InodeId id, XattrChange change);

  Store& store_;
  Inodes& inodes_;
};

}  // namespace barefs::fs
