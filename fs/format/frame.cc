#include "fs/format/frame.h"

#include <algorithm>

#include "base/check.h"
#include "fs/format/damage.h"
#include "fs/format/extent.h"
#include "fs/format/node.h"
#include "fs/format/seal.h"

namespace barefs::fs {

void Intent::encode(Encoder& out) const {
  out.varint(number_of(inode));
  out.varint(unit);
  out.varint(bytes);
  modified.encode(out);
}

Intent Intent::decode(Decoder& in) {
  const Intent intent{InodeId{in.varint()}, in.varint(), in.varint32(), Timestamp::decode(in)};
  if (intent.unit >= kMaxFileUnits || intent.bytes == 0 || intent.bytes > kUnitBytes) in.reject();
  return intent;
}

uint32_t detached_part_bytes(uint32_t page_bytes) { return std::max(page_bytes, kUnitBytes); }

uint32_t Frame::offset_of_unit(size_t intent, size_t size) const {
  return static_cast<uint32_t>(size - (intents.size() - intent) * kUnitBytes);
}

void Frame::encode(std::span<const Buffer> units, uint64_t salt, ByteSpan pages) const {
  Bytes front(Seal::kBytes);
  front.reserve(kHeaderBytes + changes.size() + intents.size() * kDetachedIntentBytes);
  Encoder out(front);
  for (const uint64_t field : {sequence, durable_before, position, first_intent}) out.u64(field);
  out.u32(static_cast<uint32_t>(changes.size()));
  out.u16(static_cast<uint16_t>(intents.size()));
  out.u16(static_cast<uint16_t>(detached.size()));
  out.bytes(changes);
  for (const Intent& intent : intents) intent.encode(out);
  for (const Checksum checksum : detached) out.u64(checksum);
  if (unfinished > 0) out.u8(unfinished);
  CHECK(detached.size() + units.size() == intents.size());
  CHECK(front.size() + units.size() * kUnitBytes <= pages.size());

  front.resize(offset_of_unit(detached.size(), pages.size()));
  copy_bytes(front, pages);
  for (size_t i = 0; i < units.size(); ++i) {
    copy_bytes(units[i].view(), pages.subspan(offset_of_unit(detached.size() + i, pages.size())));
  }
  Seal::write(Magic::frame, pages, salt);
}

std::optional<Frame> Frame::decode(ByteView pages, uint64_t salt) {
  const std::optional<ByteView> body = Seal::open(Magic::frame, pages, salt);
  if (!body) return {};
  Decoder in(*body);
  Frame frame{in.u64(), in.u64(), in.u64(), in.u64()};
  const uint32_t change_bytes = in.u32();
  const uint32_t intent_count = in.u16();
  const uint32_t detached_count = in.u16();
  if (detached_count > intent_count) return {};
  const ByteView stream = in.bytes(change_bytes);
  frame.changes.assign(stream.begin(), stream.end());
  while (in.ok() && frame.intents.size() < intent_count)
    frame.intents.push_back(Intent::decode(in));
  while (in.ok() && frame.detached.size() < detached_count) frame.detached.push_back(in.u64());
  const uint64_t unit_bytes = uint64_t{intent_count - detached_count} * kUnitBytes;
  if (!in.ok() || in.remaining() < unit_bytes) return {};
  if (intent_count > 0 && in.remaining() > unit_bytes) frame.unfinished = in.u8();
  return frame;
}

void encode_change(Key key, ByteView value, Bytes& changes) {
  Encoder out(changes);
  out.varint(key.object);
  out.u8(static_cast<uint8_t>(key.type));
  out.varint(key.offset);
  out.sized_bytes(value);
}

Result<> decode_changes(ByteView changes, const std::function<void(Key, ByteView)>& apply) {
  for (Decoder in(changes); !in.at_end();) {
    const Key key{in.varint(), KeyType{in.u8()}, in.varint()};
    const ByteView value = in.sized_bytes();
    if (!in.ok() || key.type == KeyType{} || value.size() > kMaxValueBytes) {
      return damaged("journal transaction");
    }
    apply(key, value);
  }
  return {};
}

}  // namespace barefs::fs
