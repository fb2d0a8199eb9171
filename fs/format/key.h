// The keys of the index. docs/format.md describes the value under each.
#pragma once

#include <compare>
#include <cstdint>

#include "rawflash/geometry.h"

namespace barefs::fs {

// A number is used again only if a crash has undone the creation of its inode.
enum class InodeId : uint64_t {};

inline constexpr InodeId kRootInode{1};

constexpr uint64_t number_of(InodeId inode) { return static_cast<uint64_t>(inode); }
using barefs::number_of;

// The gaps are room for later types to sort beside their relatives.
enum class KeyType : uint8_t {
  // Of an inode.                 The key's offset:
  inode = 8,         // 0
  xattr = 16,        // the name's hash, with a slot and a part in the low bits
  link_target = 24,  // 0
  name_hash = 32,    // the hash of an entry's name
  entry = 40,        // the complement of the entry's position in its directory
  extent = 48,       // the extent's last unit

  // Of the volume, which is object 0.
  superblock = 128,  // 0
  checkpoint = 132,  // 0
  totals = 136,      // 0
  lifetime = 140,    // 0
  orphan = 144,      // an inode that has no name left
  trim = 152,        // an inode that may have extents past its size
  damaged = 156,     // an inode that has lost data
  block = 160,       // a block number
  group = 164,       // the block that holds a group's parity
  owner = 168,       // block << 32 | the byte in it where file data was written
};

struct Key {
  uint64_t object = 0;
  KeyType type{};
  uint64_t offset = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 misreads the generated comparison.
  std::strong_ordering operator<=>(const Key&) const = default;
};

inline constexpr uint64_t kLastOffset = UINT64_MAX;
inline constexpr Key kLastKey{UINT64_MAX, KeyType{UINT8_MAX}, kLastOffset};

constexpr Key key_of(InodeId inode, KeyType type, uint64_t offset = 0) {
  return {number_of(inode), type, offset};
}

constexpr Key volume_key(KeyType type, uint64_t offset = 0) { return {0, type, offset}; }

constexpr Key owner_key(BlockId block, uint32_t offset) {
  return volume_key(KeyType::owner, uint64_t{number_of(block)} << 32 | offset);
}

// From `first` to `last`, both included.
struct KeyRange {
  Key first;
  Key last = kLastKey;
};

// The keys of `first`'s object and type, from it on.
constexpr KeyRange keys_from(Key first) { return {first, {first.object, first.type, kLastOffset}}; }

}  // namespace barefs::fs
