// A file of the host that is being copied into a volume. Symbolic links are never followed, and
// errors name the file.
#pragma once

#include <sys/stat.h>

#include <optional>
#include <string>
#include <vector>

#include "base/file_descriptor.h"
#include "fs/files/attributes.h"
#include "fs/maintain/scrub/damaged_range.h"

namespace barefs::mkfs {

class SourceFile {
 public:
  static Result<SourceFile> open(std::string path);

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const struct stat& status() const { return status_; }

  // With its link target.
  [[nodiscard]] Result<fs::NewInode> new_inode() const;

  // The extended attributes that barefs can have. It warns of any other.
  [[nodiscard]] Result<std::vector<std::string>> xattr_names() const;
  [[nodiscard]] Result<Bytes> xattr(const std::string& name) const;

  // What to set once the contents are in: the owner, the mode, the flags and the times.
  [[nodiscard]] fs::AttributeChange final_attributes() const;

  // Of a directory, sorted.
  [[nodiscard]] Result<std::vector<std::string>> names() const;

  // Of a regular file: the first range from `offset` on that is no hole.
  [[nodiscard]] Result<std::optional<fs::ByteRange>> next_data(uint64_t offset) const;
  Result<> read(uint64_t offset, ByteSpan into) const;

 private:
  std::string path_;
  struct stat status_ {};
  uint32_t flags_ = 0;
  FileDescriptor file_;  // Regular files only: opening anything else can have effects.
};

}  // namespace barefs::mkfs
