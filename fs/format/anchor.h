// The anchor: one page that leads to the newest checkpoint and to the journal that follows it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/bytes.h"
#include "fs/format/node.h"
#include "fs/format/superblock.h"

namespace barefs::fs {

// Anchors lie only in candidate blocks, the first 32 to 512 of each board, so a mount finds them by
// reading page 0 of those. Candidates serve as ordinary blocks the rest of the time, but then page
// 0 never begins with bytes that a user chose. Their number is part of the format.
uint32_t anchor_candidates_per_board(const Geometry& geometry);
bool is_anchor_candidate(const Geometry& geometry, BlockId block);

// A block takes at most this many anchors, which bounds the search in it. Part of the format.
inline constexpr uint32_t kMaxAnchorsPerBlock = 128;

// These keep an anchor within the smallest page. Part of the format.
inline constexpr size_t kMaxJournalBlocks = 300;
inline constexpr size_t kMaxAnchorPool = 8;

struct JournalBlock {
  BlockId block{};
  uint32_t first_page = 0;  // Frames before this usable page are older than the checkpoint.

  bool operator==(const JournalBlock&) const = default;
};

// Where the journal goes on from a checkpoint.
struct JournalStart {
  uint64_t salt = 0;      // Seeds the frames' checksums, so file data cannot pass for a frame.
  uint64_t frame = 0;     // The first frame to replay.
  uint64_t position = 0;  // The first byte of the change stream that the checkpoint lacks.
  std::vector<JournalBlock> blocks;

  bool operator==(const JournalStart&) const = default;
};

struct Anchor {
  uint64_t sequence = 0;  // The highest on the device is the one that counts.
  Superblock super;
  bool clean = false;  // Unmounted: the journal holds nothing but wear counts.
  uint64_t generation = 0;
  NodeRef root;
  JournalStart journal;

  // The blocks that are set aside for anchors. Neither this anchor nor the one before it needs
  // anything else from them, so a recovery may erase them before it is sure which of the two holds.
  std::vector<BlockId> pool;

  [[nodiscard]] Bytes encode() const;

  // Nothing, if the page holds no intact anchor. Of a newer format, only the sequence and the
  // superblock's version and features are set.
  static std::optional<Anchor> decode(ByteView page);
};

}  // namespace barefs::fs
