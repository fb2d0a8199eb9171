// What is stored of a file besides its data and extended attributes: its inode and its names.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "fs/format/key.h"
#include "fs/format/timestamp.h"

namespace barefs::fs {

inline constexpr size_t kMaxNameBytes = 255;
inline constexpr size_t kMaxLinkTargetBytes = 4095;

struct Inode {
  uint32_t mode = 0;  // Type and permissions, as in st_mode.
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t links = 0;   // As in st_nlink.
  uint32_t flags = 0;   // As for FS_IOC_GETFLAGS.
  uint64_t size = 0;    // In bytes; of a directory, its number of entries.
  uint64_t units = 0;   // How many its extents cover.
  uint64_t device = 0;  // Of a device node: major << 32 | minor.
  Timestamp accessed;
  Timestamp modified;
  Timestamp changed;
  Timestamp born;

  // Directories only.
  InodeId parent{};
  uint64_t next_position = 0;

  // Tells this inode from another that had its number, in a file handle. It is 0, and not stored,
  // for the root and for what release 1 made.
  uint32_t generation = 0;

  bool operator==(const Inode&) const = default;

  [[nodiscard]] uint32_t type() const { return mode & S_IFMT; }
  [[nodiscard]] bool is_directory() const { return type() == S_IFDIR; }
  [[nodiscard]] bool is_regular() const { return type() == S_IFREG; }

  [[nodiscard]] Bytes encode() const;
  static Result<Inode> decode(ByteView value);
};

// Entries have a position that counts up as they are made, and are keyed newest first. So a
// listing's place stays valid while the directory changes, it ends however many entries are added
// meanwhile, and it visits inodes that are stored side by side.
struct DirectoryEntry {
  // Positions 0 and 1 stand for "." and "..", which are not stored.
  static constexpr uint64_t kFirstPosition = 2;

  uint64_t position = 0;
  InodeId inode{};
  uint32_t type = 0;  // The S_IFMT bits of its mode.
  std::string name;

  [[nodiscard]] Bytes encode() const;
  static Result<DirectoryEntry> decode(Key key, ByteView value);
};

constexpr Key entry_key(InodeId directory, uint64_t position) {
  return key_of(directory, KeyType::entry, kLastOffset - position);
}

// Whether a directory may hold this name: 1 to 255 bytes, no slash or NUL, not "." or "..".
bool is_valid_name(std::string_view name);

// The positions of a directory's entries whose names have one hash.
struct NameBucket {
  std::vector<uint64_t> positions;

  [[nodiscard]] Bytes encode() const;
  static Result<NameBucket> decode(ByteView value);
};

}  // namespace barefs::fs
