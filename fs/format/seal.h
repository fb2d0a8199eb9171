// The 16 bytes that open an anchor, an index node, a journal frame and their like: a magic number,
// the whole length, and the checksum of all that follows.
#pragma once

#include <cstdint>
#include <optional>

#include "base/bytes.h"
#include "base/checksum.h"

namespace barefs::fs {

enum class Magic : uint32_t {
  anchor = 0x41736662,         // "bfsA"
  node = 0x4e736662,           // "bfsN"
  frame = 0x4a736662,          // "bfsJ"
  recap = 0x52736662,          // "bfsR"
  factory_block = 0x46736662,  // "bfsF"
  factory_items = 0x49736662,  // "bfsI"
};

struct Seal {
  static constexpr uint32_t kBytes = 16;

  uint32_t length = 0;
  Checksum checksum = 0;

  // Fills in the first kBytes of `record`.
  static Seal write(Magic magic, ByteSpan record, uint64_t seed = 0);

  // What the front of `bytes` claims, if it has this magic. Nothing is verified.
  static std::optional<Seal> peek(Magic magic, ByteView bytes);

  // The bytes after the seal, if `bytes` begins with a whole and intact record.
  static std::optional<ByteView> open(Magic magic, ByteView bytes, uint64_t seed = 0);
};

}  // namespace barefs::fs
