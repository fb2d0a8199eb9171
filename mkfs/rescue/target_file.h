// A file of the host that is being copied out of a volume. Each is reached by one name in a
// directory that is already open. No call follows a symbolic link or replaces what exists, so
// nothing outside that directory can be changed.
#pragma once

#include <string>

#include "base/file_descriptor.h"
#include "fs/files/attributes.h"

namespace barefs::mkfs {

class TargetFile {
 public:
  // Only its maker can use it, until its owner and permissions are set. `directory` must stay open.
  static Result<TargetFile> create(const FileDescriptor& directory, const std::string& name,
                                   const fs::Inode& inode, const std::string& link_target);

  // A regular file or a directory that exists.
  static Result<TargetFile> open(const FileDescriptor& directory, const std::string& name);

  Result<> write(uint64_t offset, ByteView bytes) const;
  Result<> set_size(uint64_t size) const;

  // Call these in this order, since each may undo or forbid the ones before it.
  Result<> set_owner(const fs::Inode& inode) const;
  Result<> set_xattr(const fs::Xattr& xattr) const;
  Result<> set_permissions(const fs::Inode& inode) const;  // Set-id bits need the right owner.
  Result<> set_times(const fs::Inode& inode) const;
  Result<> add_flags(uint32_t flags) const;

 private:
  TargetFile(const FileDescriptor& directory, std::string name)
      : directory_(directory.get()), name_(std::move(name)) {}

  int directory_;
  std::string name_;
  FileDescriptor file_;  // Regular files and directories only: opening others can have effects.
};

// Fails with ENOTDIR for a symbolic link.
Result<FileDescriptor> open_subdirectory(const FileDescriptor& directory, const std::string& name);

}  // namespace barefs::mkfs
