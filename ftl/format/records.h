// The FTL's stored structures, as docs/baseline.md lays them out. A decoder takes any bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "ftl/format/layout.h"
#include "ftl/settings.h"

namespace barefs::ftl {

// One counter orders every slot that is filled and every block that is opened or closed.
using Sequence = uint64_t;

// A unit's checksum is never kLost, which marks a unit whose only copy could not be read.
using UnitChecksum = uint32_t;
inline constexpr UnitChecksum kLost = 0;

UnitChecksum unit_checksum(ByteView data);

// What a slot holds instead of a unit.
inline constexpr Unit kPadding = UINT32_MAX;
inline constexpr Unit kJournalRecord = UINT32_MAX - 1;

// Says what a slot holds. Of a unit's entries, the one with the highest sequence is current.
struct Entry {
  Sequence sequence = 0;
  Slot slot = Slot::none;
  Unit unit = kPadding;
  UnitChecksum checksum = kLost;  // For a journal record, its reach.

  bool operator==(const Entry&) const = default;
};

// What a mount may take on trust. Each mark only grows.
struct Marks {
  Sequence durable = 0;    // Slots filled before this were programmed whole, and are safe.
  Sequence trusted = 0;    // So were the summaries of blocks closed before this.
  Sequence abandoned = 0;  // Blocks opened before this, and never closed, hold nothing.

  void raise_to(const Marks& other);
  bool operator==(const Marks&) const = default;
};

struct Superblock {
  uint64_t generation = 0;  // Each format outranks the last, whose blocks become free.
  uint64_t key = 0;         // Seeds checksums, so that the host's data cannot pass for a record.
  FormatSettings settings;

  bool operator==(const Superblock&) const = default;
};

// The start of every block. Each repeats the superblock, which so has no fixed place.
struct BlockHeader {
  Superblock superblock;
  CellMode mode = CellMode::native;
  uint32_t erase_count = 0;
  Sequence opened = 0;
  Marks marks;

  bool operator==(const BlockHeader&) const = default;
};

// Encoders fill the front of a zeroed slot.
void encode_header(const BlockHeader& header, BlockId block, ByteSpan into);

// ENODATA if the bytes are not this block's header, ENOTSUP if a newer program wrote them.
Result<BlockHeader> decode_header(ByteView bytes, BlockId block);

// Where a record or a summary lies. It decodes nowhere else.
struct Place {
  uint64_t key = 0;
  Slot slot = Slot::none;
};

// Entries for blocks that have no summary yet.
struct JournalRecord {
  Sequence sequence = 0;
  Marks marks;
  std::vector<Entry> entries;

  bool operator==(const JournalRecord&) const = default;
};

// A record's slot holds this many entries: (4,096 - 48) / 20, after its own 48 bytes.
inline constexpr uint32_t kJournalEntries = 202;

void encode_journal_record(const JournalRecord& record, Place place, ByteSpan into);
std::optional<JournalRecord> decode_journal_record(ByteView bytes, Place place);

// One slot of a block's summary: the entries of consecutive slots.
struct SummaryPart {
  Sequence opened = 0;
  Sequence closed = 0;
  std::vector<Entry> entries;

  bool operator==(const SummaryPart&) const = default;
};

void encode_summary_part(const SummaryPart& part, Place place, ByteSpan into);

// The entries are those of `first` and the slots after it.
std::optional<SummaryPart> decode_summary_part(ByteView bytes, Place place, Slot first);

// A unit that holds one bit for each of a run of units or blocks.
struct Bitmap {
  static constexpr uint32_t kBits = (kUnitBytes - 8) * 8;

  Sequence as_of = 0;
  std::vector<uint32_t> set;  // Ascending.

  bool operator==(const Bitmap&) const = default;
};

void encode_bitmap(const Bitmap& bitmap, ByteSpan into);
std::optional<Bitmap> decode_bitmap(ByteView bytes);

}  // namespace barefs::ftl
