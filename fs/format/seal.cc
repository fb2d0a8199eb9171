#include "fs/format/seal.h"

#include "base/codec.h"

namespace barefs::fs {

Seal Seal::write(Magic magic, ByteSpan record, uint64_t seed) {
  const Seal seal{static_cast<uint32_t>(record.size()), checksum_of(record.subspan(kBytes), seed)};
  Bytes front;
  front.reserve(kBytes);
  Encoder out(front);
  out.u32(static_cast<uint32_t>(magic));
  out.u32(seal.length);
  out.u64(seal.checksum);
  copy_bytes(front, record);
  return seal;
}

std::optional<Seal> Seal::peek(Magic magic, ByteView bytes) {
  Decoder in(bytes);
  if (in.u32() != static_cast<uint32_t>(magic)) return {};
  const Seal seal{in.u32(), in.u64()};
  if (!in.ok() || seal.length < kBytes) return {};
  return seal;
}

std::optional<ByteView> Seal::open(Magic magic, ByteView bytes, uint64_t seed) {
  const std::optional<Seal> seal = peek(magic, bytes);
  if (!seal || seal->length > bytes.size()) return {};
  const ByteView body = bytes.first(seal->length).subspan(kBytes);
  if (checksum_of(body, seed) != seal->checksum) return {};
  return body;
}

}  // namespace barefs::fs
