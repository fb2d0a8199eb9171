// Little-endian encoding, field by field. No struct is ever copied to or from storage.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

#include "base/bytes.h"

namespace barefs {

// Appends to a byte vector.
class Encoder {
 public:
  explicit Encoder(Bytes& out) : out_(out) {
    constexpr size_t kUsualBytes = 32;  // Most records then need one allocation.
    out_.reserve(kUsualBytes);
  }

  void u8(uint8_t value) { out_.push_back(value); }
  void u16(uint16_t value) { fixed(value, 2); }
  void u32(uint32_t value) { fixed(value, 4); }
  void u64(uint64_t value) { fixed(value, 8); }

  // LEB128: seven bits a byte, low bits first, the top bit set on all but the last byte.
  void varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) u8(static_cast<uint8_t>(value | 0x80));
    u8(static_cast<uint8_t>(value));
  }

  // Zigzag (0, -1, 1, -2 ... become 0, 1, 2, 3 ...), then varint.
  void signed_varint(int64_t value) {
    varint((static_cast<uint64_t>(value) << 1) ^ static_cast<uint64_t>(value >> 63));
  }

  void bytes(ByteView value) { out_.insert(out_.end(), value.begin(), value.end()); }

  // A varint length, then the bytes.
  void sized_bytes(ByteView value) {
    varint(value.size());
    bytes(value);
  }

 private:
  void fixed(uint64_t value, int width) {
    for (int i = 0; i < width; ++i) u8(static_cast<uint8_t>(value >> (8 * i)));
  }

  Bytes& out_;
};

// Reads untrusted bytes. A read past the end yields zero or an empty view and clears ok() for
// good, so a caller decodes a whole record and checks once.
class Decoder {
 public:
  explicit Decoder(ByteView in) : rest_(in) {}

  uint8_t u8() { return static_cast<uint8_t>(fixed<1>()); }
  uint16_t u16() { return static_cast<uint16_t>(fixed<2>()); }
  uint32_t u32() { return static_cast<uint32_t>(fixed<4>()); }
  uint64_t u64() { return fixed<8>(); }

  uint64_t varint() {
    constexpr size_t kLongestBytes = 10;
    uint64_t value = 0;
    for (size_t i = 0; i < std::min(rest_.size(), kLongestBytes); ++i) {
      value |= static_cast<uint64_t>(rest_[i] & 0x7f) << (7 * i);
      if (rest_[i] >= 0x80) continue;
      rest_ = rest_.subspan(i + 1);
      return value;
    }
    reject();
    return 0;
  }

  uint32_t varint32() {
    const uint64_t value = varint();
    if (value > std::numeric_limits<uint32_t>::max()) reject();
    return static_cast<uint32_t>(value);
  }

  int64_t signed_varint() {
    const uint64_t value = varint();
    return static_cast<int64_t>((value >> 1) ^ (0 - (value & 1)));
  }

  ByteView bytes(uint64_t size) {
    if (size > rest_.size()) {
      reject();
      return {};
    }
    const ByteView taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  ByteView sized_bytes() { return bytes(varint()); }
  ByteView rest() { return bytes(rest_.size()); }

  // Fails the decoding, for a value that was read whole but makes no sense.
  void reject() {
    ok_ = false;
    rest_ = {};
  }

  [[nodiscard]] bool ok() const { return ok_; }
  [[nodiscard]] size_t remaining() const { return rest_.size(); }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }

 private:
  template <size_t Width>
  uint64_t fixed() {
    const ByteView field = bytes(Width);
    if (field.empty()) return 0;
    uint64_t value = 0;
#pragma GCC unroll 8  // It then becomes one load.
    for (size_t i = 0; i < Width; ++i) value |= uint64_t{field[i]} << (8 * i);
    return value;
  }

  ByteView rest_;
  bool ok_ = true;
};

}  // namespace barefs
