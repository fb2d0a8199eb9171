// What a volume reports of itself.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "fs/files/file_data.h"
#include "fs/maintain/clean/cleaner.h"
#include "fs/volume/health_report.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

struct SpaceReport {
  uint64_t raw_bytes = 0;
  uint64_t usable_bytes = 0;
  uint64_t used_bytes = 0;  // Charged or promised, at uncompressed size.
  uint64_t inodes = 0;
  uint64_t free_inodes = 0;  // How many empty files would still fit.
};

// Erases for each good block, over its life.
struct WearReport {
  uint32_t min = 0;
  double mean = 0;
  uint32_t max = 0;
};

// The counters start at mount.
struct VolumeStats {
  SpaceReport space;
  HostTraffic host;
  FlashTraffic flash;
  CleanerStats cleaner;
  uint64_t bytes_balanced = 0;      // Moved away from hot spots.
  uint64_t bytes_deduplicated = 0;  // Written as twins, and so not programmed.
  WearReport wear;
  uint32_t bad_blocks = 0;
  uint32_t free_blocks = 0;
  uint64_t live_bytes = 0;   // Of file data, as stored.
  uint64_t index_bytes = 0;  // Both copies.
  uint64_t checkpoints = 0;  // Since mkfs.
  std::optional<std::string> read_only_reason;
  HealthReport health;
};

WearReport wear_of(const BlockTable& blocks);

}  // namespace barefs::fs
