// What can be chosen about the FTL: once, when it is formatted, and anew at each mount.
#pragma once

#include <cstdint>
#include <string>

#include "base/units.h"

namespace barefs::ftl {

// The unit of mapping, which is also the exported disk's sector.
inline constexpr uint32_t kUnitBytes = 4096;

// A unit's number. The host's units come first, then those that hold the FTL's own tables.
using Unit = uint32_t;

struct FormatSettings {
  static constexpr size_t kMaxContentBytes = 16;

  uint32_t units = 0;       // How many are exported.
  bool slc_buffer = false;  // Whether flushes go to SLC-mode blocks.
  std::string content;      // What the disk holds, such as "ext4". The FTL only stores it.

  bool operator==(const FormatSettings&) const = default;
};

// The order in which equally loaded chips are written.
enum class Allocation : uint8_t { channel_first, way_first, random };

enum class Cleaning : uint8_t { greedy, cost_benefit };

struct MountSettings {
  Allocation allocation = Allocation::channel_first;
  Cleaning cleaning = Cleaning::greedy;

  // All the data held in memory: write buffer, read cache and transfers under way. The comparison
  // is fair only if barefs gets the same.
  uint64_t memory_bytes = 16 * kMiB;
};

}  // namespace barefs::ftl
