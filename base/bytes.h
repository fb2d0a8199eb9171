// Runs of bytes: owned (Bytes) and borrowed (ByteView, ByteSpan).
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace barefs {

using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;
using ByteSpan = std::span<uint8_t>;

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Copies all of `from` to the front of `to`, which must be large enough.
void copy_bytes(ByteView from, ByteSpan to);

bool all_bytes_are(uint8_t value, ByteView bytes);

}  // namespace barefs
