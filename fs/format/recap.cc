#include "fs/format/recap.h"

#include "base/check.h"

namespace barefs::fs {

Bytes FrameRecords::encode() const {
  Bytes bytes;
  bytes.reserve(Frame::kHeaderBytes + changes.size() +
                intents.size() * Frame::kDetachedIntentBytes);
  Encoder out(bytes);
  for (const uint64_t field : {sequence, position, first_intent}) out.varint(field);
  out.sized_bytes(changes);
  out.varint(2 * intents.size() + (unfinished > 0 ? 1 : 0));
  if (unfinished > 0) out.u8(unfinished);
  for (const PlacedIntent& placed : intents) {
    placed.intent.encode(out);
    placed.at.encode(out);
    out.u32(placed.checksum);
  }
  return bytes;
}

void encode_recap(std::span<const ByteView> frames, uint64_t salt, ByteSpan pages) {
  Bytes front(Seal::kBytes);
  front.reserve(pages.size());
  Encoder out(front);
  out.u16(static_cast<uint16_t>(frames.size()));
  for (const ByteView frame : frames) out.bytes(frame);
  CHECK(front.size() <= pages.size());
  copy_bytes(front, pages);
  Seal::write(Magic::recap, pages, salt);
}

std::optional<std::vector<FrameRecords>> decode_recap(ByteView pages, uint64_t salt) {
  const std::optional<ByteView> body = Seal::open(Magic::recap, pages, salt);
  if (!body) return {};
  Decoder in(*body);
  std::vector<FrameRecords> frames;
  for (uint32_t count = in.u16(); count > 0 && in.ok(); --count) {
    FrameRecords frame{in.varint(), in.varint(), in.varint()};
    const ByteView changes = in.sized_bytes();
    frame.changes.assign(changes.begin(), changes.end());
    const uint64_t counted = in.varint();
    if (counted % 2 == 1) frame.unfinished = in.u8();
    for (uint64_t intents = counted / 2; intents > 0 && in.ok(); --intents) {
      frame.intents.push_back({Intent::decode(in), Location::decode(in), in.u32()});
    }
    frames.push_back(std::move(frame));
  }
  if (!in.ok()) return {};
  return frames;
}

}  // namespace barefs::fs
