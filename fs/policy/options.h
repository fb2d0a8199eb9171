// How a volume is mounted.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/units.h"

namespace barefs::fs {

struct MountOptions {
  bool read_only = false;  // Writes nothing at all, after a crash too.
  bool compress = true;
  bool deduplicate = true;  // Maps a copy of a page that was just written to the same flash.
  bool balance = true;      // Moves data away from the buses and chips that readers queue for.
  bool read_around =
      true;             // With parity: reconstructs what lies on a busy chip, if that is sooner.
  bool verify = false;  // Reads back each program. Always on where the device hides failures.

  // How long an accepted change may stay in memory.
  Nanos commit_interval = std::chrono::seconds(2);

  // The erases that a block is rated for, if the device says. It only serves to report the health.
  std::optional<uint32_t> rated_erases;

  // The name of a policy in victims.cc.
  std::string_view cleaning = "default";

  // The bound on the memory of the whole process. With 0 it follows the volume's size.
  uint64_t memory_bytes = 0;

  // These take the place of the shares that memory.h works out. They are for tests.
  std::optional<uint64_t> data_memory_bytes;
  std::optional<uint64_t> node_cache_bytes;
  std::optional<uint64_t> memtable_bytes;
  std::optional<uint64_t> journal_bytes;
};

}  // namespace barefs::fs
