// A recap is the journal's second copy. It repeats what some earlier frames say, in another failure
// domain, but leaves their file data out: data has one copy wherever it lies. The records of a
// small sync take a fortieth of its page, so recaps cost far less than a mirror or parity would.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "fs/format/frame.h"
#include "fs/format/location.h"
#include "fs/format/seal.h"

namespace barefs::fs {

// An intent, and where its unit came to lie.
struct PlacedIntent {
  Intent intent;
  Location at;
  uint32_t checksum = 0;  // As in an extent, of all 4,096 bytes.
};

// What a recap holds of one frame. The fields are the frame's.
struct FrameRecords {
  uint64_t sequence = 0;
  uint64_t position = 0;
  uint64_t first_intent = 0;
  uint8_t unfinished = 0;
  Bytes changes;
  std::vector<PlacedIntent> intents;

  [[nodiscard]] Bytes encode() const;
};

inline constexpr uint32_t kRecapHeaderBytes = Seal::kBytes + sizeof(uint16_t);

// Fills all of `pages`, which are zeros and have room, with the encoded records of some frames.
void encode_recap(std::span<const ByteView> frames, uint64_t salt, ByteSpan pages);

std::optional<std::vector<FrameRecords>> decode_recap(ByteView pages, uint64_t salt);

}  // namespace barefs::fs
