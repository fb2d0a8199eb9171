// What the index holds about the volume's own past, beside the accounts.
#pragma once

#include <cstdint>

#include "base/bytes.h"
#include "base/result.h"
#include "fs/format/extent.h"

namespace barefs::fs {

// Each checkpoint stores in its tree where the journal goes on from it. The anchor says so too, but
// with this a search can rebuild an anchor that is lost.
struct CheckpointRecord {
  uint64_t generation = 0;
  uint64_t anchor_sequence = 0;  // When it began. Ranks two attempts at one generation.
  uint64_t salt = 0;
  uint64_t frame = 0;
  uint64_t position = 0;

  bool operator==(const CheckpointRecord&) const = default;

  [[nodiscard]] Bytes encode() const;
  static Result<CheckpointRecord> decode(ByteView value);
};

struct LifetimeCounts {
  uint64_t bytes_written = 0;    // By programs, before compression.
  uint64_t checksum_errors = 0;  // Reads of file data or of a node's copy that came back wrong.

  bool operator==(const LifetimeCounts&) const = default;

  [[nodiscard]] Bytes encode() const;
  static Result<LifetimeCounts> decode(ByteView value);
};

// All the damage that has been found in a file lies within these units.
struct DamageRecord {
  UnitRange units;

  [[nodiscard]] Bytes encode() const;
  static Result<DamageRecord> decode(ByteView value);
};

}  // namespace barefs::fs
