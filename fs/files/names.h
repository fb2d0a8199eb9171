// The tree of names. Each operation is one transaction, so it is atomic over a power cut too.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "fs/files/attributes.h"
#include "fs/files/file_data.h"

namespace barefs::fs {

// As on ext4.
inline constexpr uint32_t kMaxLinks = 65000;

class Names {
 public:
  // The inode that has lost its last name, if one has. See Inodes::release().
  using Orphan = std::optional<InodeId>;

  Names(Store& store, WriteBuffer& buffer, FileData& contents)
      : store_(store), buffer_(buffer), contents_(contents) {}

  // "." and ".." work too.
  Task<Result<Attributes>> lookup(InodeId directory, std::string name);

  // Up to `limit` entries, newest first, without "." and "..". They follow the one that had the
  // position `after`; a position below the first starts at the newest.
  Task<Result<std::vector<DirectoryEntry>>> list(InodeId directory, uint64_t after, size_t limit);

  Task<Result<Attributes>> create(InodeId directory, std::string name, NewInode wanted);

  // Makes an orphan, which link() can give a name.
  Task<Result<Attributes>> create_unnamed(NewInode wanted);

  Task<Result<Attributes>> link(InodeId id, InodeId directory, std::string name);
  Task<Result<Orphan>> unlink(InodeId directory, std::string name);
  Task<Result<Orphan>> rmdir(InodeId directory, std::string name);

  // A file that takes another's name keeps its data through any power cut that keeps the rename.
  // A `stand_in` is made under the old name, in the same step.
  Task<Result<Orphan>> rename(InodeId from_directory, std::string from_name, InodeId to_directory,
                              std::string to_name, RenameMode mode,
                              std::optional<NewInode> stand_in = std::nullopt);

 private:
  Task<Result<Orphan>> remove(InodeId directory, std::string name, bool is_directory);

  Store& store_;
  WriteBuffer& buffer_;
  FileData& contents_;
};

}  // namespace barefs::fs
