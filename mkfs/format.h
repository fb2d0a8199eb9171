// Makes an empty volume.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "base/event_loop.h"
#include "fs/format/superblock.h"
#include "fs/policy/failure_domains.h"
#include "rawflash/flash_device.h"

namespace barefs::mkfs {

struct FormatOptions {
  std::string label;
  std::optional<fs::Uuid> uuid;  // Random if not given.
  uint32_t root_uid = 0;
  uint32_t root_gid = 0;
  uint64_t seed = 0;  // For all that is random; from fresh_seed(), unless the result must replay.
  bool erase_all = false;  // For a device that holds something else, of which no trace may stay.
  uint8_t name_hash_bits = 64;
  fs::Provision provision;
  std::function<void(uint64_t done, uint64_t total)> progress;  // In blocks, while they are erased.

  // If there is parity: the part whose loss file data survives, and the usable space that it takes.
  std::function<void(fs::Part survives, uint64_t cost_bytes)> tell_parity;
};

// The superblock of the volume or the factory image on a device, if there is one. Of a newer
// format, only its version is set. Writes nothing.
Task<Result<std::optional<fs::Superblock>>> probe(EventLoop& loop, FlashDevice& device);

// Replaces whatever is on the device, but keeps an old volume's wear counts and bad blocks. Bad
// options, and a device that is too small, are refused before anything is written. A device that
// hides failures is scanned for bad blocks.
Task<Result<fs::Superblock>> format(EventLoop& loop, FlashDevice& device, FormatOptions options);

}  // namespace barefs::mkfs
