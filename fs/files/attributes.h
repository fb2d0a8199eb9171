// What callers of the file operations pass in and get back.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "fs/format/inode.h"

namespace barefs::fs {

// An inode as stat(2) sees it: with the writes that are still in the buffer.
struct Attributes {
  InodeId id{};
  Inode inode;
};

struct Xattr {
  std::string name;
  Bytes value;
};

struct NewInode {
  uint32_t mode = 0;  // Type and permissions.
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t flags = 0;
  uint64_t device = 0;
  std::string link_target;
  std::vector<Xattr> xattrs;
};

// Whether the attribute may be there already, must not be, or must be.
enum class XattrMode { either, create, replace };

struct XattrChange {
  std::string name;
  std::optional<Bytes> value;  // None removes the attribute.
  XattrMode mode = XattrMode::either;
};

// All of it is one step, over a power cut too. The change time moves to now unless it is given.
struct AttributeChange {
  std::optional<uint32_t> permissions;
  std::optional<uint32_t> uid;
  std::optional<uint32_t> gid;
  std::optional<uint32_t> flags;
  std::optional<Timestamp> accessed;
  std::optional<Timestamp> modified;
  std::optional<Timestamp> changed;
  std::optional<XattrChange> xattr;
  bool keeps_change_time = false;  // For the access time that a read leaves.
};

enum class RenameMode { replace, no_replace, exchange };

enum class AllocateMode { reserve, punch, zero };

}  // namespace barefs::fs
