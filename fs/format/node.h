// A node of the index's B+tree. Nodes never change once written.
//
// A leaf holds items. A node above holds, for each child, the child's first key and a NodeRef.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "base/checksum.h"
#include "base/result.h"
#include "fs/format/key.h"
#include "fs/format/location.h"

namespace barefs::fs {

// Part of the format: a reader takes anything past these for damage.
inline constexpr uint32_t kMaxNodeBytes = 16384;
inline constexpr uint32_t kMaxValueBytes = 4608;
inline constexpr uint8_t kMaxNodeLevel = 15;

struct Item {
  Key key;
  ByteView value;  // Never empty.
};

struct NodeRef {
  std::array<Location, 2> copies;
  uint32_t size = 0;
  Checksum checksum = 0;  // Held here too, so that a valid but wrong node is caught.

  bool operator==(const NodeRef&) const = default;

  void encode(Encoder& out) const;
  static NodeRef decode(Decoder& in);
};

// With these, the newest root can be found by reading the whole device.
struct NodeHeader {
  uint64_t volume_id = 0;
  uint64_t generation = 0;  // The checkpoint that wrote it.
  uint8_t level = 0;        // 0 for a leaf.
  bool is_root = false;
};

class Node {
 public:
  // `items` are in key order.
  static Bytes encode(const NodeHeader& header, std::span<const Item> items);

  // At least what an item adds to a node in which it follows `previous`.
  static size_t encoded_size(Key previous, const Item& item);

  static Result<Node> decode(ByteView stored);

  [[nodiscard]] const NodeHeader& header() const { return header_; }
  [[nodiscard]] bool is_leaf() const { return header_.level == 0; }

  // Never empty.
  [[nodiscard]] std::span<const Item> items() const { return items_; }

  // The index of the first item whose key is not below `key`; may be the end.
  [[nodiscard]] size_t lower_bound(Key key) const;

  // Above the leaves: the child in which `key` belongs, and where a child is stored.
  [[nodiscard]] size_t child_for(Key key) const;
  [[nodiscard]] NodeRef child(size_t index) const;

  [[nodiscard]] size_t memory_bytes() const {
    return sizeof(Node) + bytes_.size() + items_.size() * sizeof(Item);
  }

 private:
  NodeHeader header_;
  Buffer bytes_;
  std::vector<Item> items_;
};

using NodePtr = std::shared_ptr<const Node>;

}  // namespace barefs::fs
