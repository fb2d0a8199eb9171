#include "fs/format/node.h"

#include <algorithm>
#include <bit>

#include "base/units.h"
#include "fs/format/damage.h"
#include "fs/format/seal.h"

namespace barefs::fs {
namespace {

// Stands where a key's type would, when its object and type are those of the key before.
constexpr uint8_t kSameObjectAndType = 0;

bool continues(Key previous, Key key) {
  return key.object == previous.object && key.type == previous.type;
}

size_t varint_size(uint64_t value) {
  return divide_up(static_cast<size_t>(std::bit_width(value | 1)), 7);
}

Key decode_key_after(Key previous, Decoder& in) {
  const uint8_t type = in.u8();
  if (type == kSameObjectAndType) {
    return {previous.object, previous.type, previous.offset + in.varint()};
  }
  return {previous.object + in.varint(), KeyType{type}, in.varint()};
}

bool is_node_ref(ByteView value) {
  Decoder in(value);
  NodeRef::decode(in);
  return in.ok();
}

}  // namespace

void NodeRef::encode(Encoder& out) const {
  for (const Location& copy : copies) copy.encode(out);
  out.varint(size);
  out.u64(checksum);
}

NodeRef NodeRef::decode(Decoder& in) {
  NodeRef ref;
  for (Location& copy : ref.copies) copy = Location::decode(in);
  ref.size = in.varint32();
  ref.checksum = in.u64();
  if (ref.size < Seal::kBytes || ref.size > kMaxNodeBytes) in.reject();
  return ref;
}

size_t Node::encoded_size(Key previous, const Item& item) {
  const Key key = item.key;
  const size_t key_bytes = continues(previous, key) ? varint_size(key.offset - previous.offset)
                                                    : varint_size(key.object - previous.object) +
                                                          varint_size(key.offset);
  return 1 + key_bytes + varint_size(item.value.size()) + item.value.size();
}

Bytes Node::encode(const NodeHeader& header, std::span<const Item> items) {
  Bytes stored(Seal::kBytes);
  Encoder out(stored);
  out.u64(header.volume_id);
  out.u64(header.generation);
  out.u8(header.level);
  out.u8(header.is_root ? 1 : 0);
  out.u16(static_cast<uint16_t>(items.size()));
  Key previous;
  for (const auto& [key, value] : items) {
    if (continues(previous, key)) {
      out.u8(kSameObjectAndType);
      out.varint(key.offset - previous.offset);
    } else {
      out.u8(static_cast<uint8_t>(key.type));
      out.varint(key.object - previous.object);
      out.varint(key.offset);
    }
    out.sized_bytes(value);
    previous = key;
  }
  Seal::write(Magic::node, stored);
  return stored;
}

Result<Node> Node::decode(ByteView stored) {
  const std::optional<ByteView> body = Seal::open(Magic::node, stored);
  if (!body) return damaged("index node");
  Node node;
  node.bytes_ = Buffer::copy_of(*body);
  Decoder in(node.bytes_.view());
  node.header_ = {in.u64(), in.u64(), in.u8(), in.u8() != 0};
  const uint16_t count = in.u16();
  if (count == 0 || count > in.remaining() || node.header_.level > kMaxNodeLevel) in.reject();
  if (in.ok()) node.items_.reserve(count);

  Key previous;
  while (in.ok() && node.items_.size() < count) {
    const Item item{decode_key_after(previous, in), in.sized_bytes()};
    if (item.key <= previous || item.key.type == KeyType{kSameObjectAndType} ||
        item.value.empty() || item.value.size() > kMaxValueBytes ||
        (!node.is_leaf() && !is_node_ref(item.value))) {
      in.reject();
    }
    node.items_.push_back(item);
    previous = item.key;
  }
  return if_decoded(in, std::move(node), "index node");
}

size_t Node::lower_bound(Key key) const {
  return static_cast<size_t>(std::ranges::lower_bound(items_, key, {}, &Item::key) -
                             items_.begin());
}

size_t Node::child_for(Key key) const {
  const auto above = std::ranges::upper_bound(items_, key, {}, &Item::key) - items_.begin();
  return above == 0 ? 0 : static_cast<size_t>(above - 1);
}

NodeRef Node::child(size_t index) const {
  Decoder in(items_[index].value);
  return NodeRef::decode(in);
}

}  // namespace barefs::fs
