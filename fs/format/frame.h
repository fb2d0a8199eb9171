// A frame of the journal: whole pages of one block, programmed together.
//
// Frames carry two things. The change stream is the index's transactions, one after another, cut
// wherever a frame ends. An intent is a synced unit of a file, with its data in the same frame.
//
// With the feature kSplitFrames, a unit may be detached instead: it then lies in other pages of the
// journal, and the frame holds its checksum, by which a replay finds it. Such a frame counts only
// if all its units are found.
//
// The intents of one sync may be spread over several frames, and count only if all of them are
// found. So each frame says how many intents are *unfinished*: their sync goes on in a later frame.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "base/checksum.h"
#include "base/result.h"
#include "fs/format/key.h"
#include "fs/format/timestamp.h"

namespace barefs::fs {

// Part of the format: a replay ignores a longer frame.
inline constexpr uint32_t kMaxFrameBytes = 128 * 1024;

struct Intent {
  InodeId inode{};
  uint64_t unit = 0;
  uint32_t bytes = 0;  // Less than a unit at the end of the file.
  Timestamp modified;

  void encode(Encoder& out) const;
  static Intent decode(Decoder& in);
};

// Detached units are packed into parts of one page, or of one unit where pages are smaller.
uint32_t detached_part_bytes(uint32_t page_bytes);

struct Frame {
  // Upper bounds, for planning a frame.
  static constexpr uint32_t kHeaderBytes = 56;
  static constexpr uint32_t kIntentBytes = 32;
  static constexpr uint32_t kDetachedIntentBytes = kIntentBytes + sizeof(Checksum);

  uint64_t sequence = 0;
  uint64_t durable_before = 0;  // All frames below this one were safe when this one was made.
  uint64_t position = 0;        // Of `changes` in the stream.
  uint64_t first_intent = 0;    // Intents are numbered from 1.
  Bytes changes;
  std::vector<Intent> intents;
  std::vector<Checksum> detached;  // Of the units of the first intents, seeded with the salt.
  uint8_t unfinished = 0;          // The last intents up to here, of this frame and earlier ones.

  // Where the data of an intent that is not detached lies in a frame of `size` bytes. The units end
  // with the frame, so that none straddles more pages than it must.
  [[nodiscard]] uint32_t offset_of_unit(size_t intent, size_t size) const;

  // Fills all of `pages`. There is one whole unit for each intent that is not detached.
  void encode(std::span<const Buffer> units, uint64_t salt, ByteSpan pages) const;

  static std::optional<Frame> decode(ByteView pages, uint64_t salt);
};

// One transaction of the change stream is a varint length, then changes. An empty value erases.
void encode_change(Key key, ByteView value, Bytes& changes);
Result<> decode_changes(ByteView changes, const std::function<void(Key, ByteView)>& apply);

}  // namespace barefs::fs
