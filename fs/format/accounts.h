// The space accounts, as they are stored in the index, and the price of each thing.
#pragma once

#include <cstdint>

#include "base/bytes.h"
#include "base/result.h"
#include "fs/format/extent.h"
#include "fs/format/key.h"

namespace barefs::fs {

struct Totals {
  uint64_t next_inode = number_of(kRootInode);
  uint64_t inodes = 0;
  uint64_t charged_bytes = 0;   // The sum of charge_for() over the index.
  uint64_t applied_intent = 0;  // Intents up to this one are reflected in the index.

  bool operator==(const Totals&) const = default;

  [[nodiscard]] Bytes encode() const;
  static Result<Totals> decode(ByteView value);
};

// A block that has no record has never been used.
struct BlockRecord {
  uint32_t erase_count = 0;
  uint32_t live_bytes = 0;  // The footprints of the extents in it.
  uint64_t opened_at = 0;   // How many blocks the volume had opened before it: its age.
  bool bad = false;         // Never to be written again. It may still hold live data.
  bool has_owners = false;  // File data was written to it, and the cleaner has not yet been by.
  bool excluded = false;    // Its board is given up. It may still hold live data.
  bool lost = false;        // Excluded because its chip has died.
  bool blank = false;       // Its board was replaced, so it no longer has what it is said to hold.

  bool operator==(const BlockRecord&) const = default;

  [[nodiscard]] bool holds_data() const { return has_owners || live_bytes > 0; }
  [[nodiscard]] bool is_gone() const { return lost || blank; }
  [[nodiscard]] bool writable() const { return !bad && !excluded; }

  [[nodiscard]] Bytes encode() const;
  static Result<BlockRecord> decode(ByteView value);
};

// The prices are part of the format: Totals stores their sum.
inline constexpr uint64_t kInodeCharge = 320;

// What an item of the index costs the user, unless it is an extent, for which see
// Extent::charge(). Items are charged at three times their size: they are stored twice,
// in blocks that are not full.
uint64_t charge_for(KeyType type, size_t value_bytes);

}  // namespace barefs::fs
