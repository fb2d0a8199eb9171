// What `barefs stat` says of either stack. A daemon answers the request "stat" with json_of().
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/request_latencies.h"
#include "daemon/control/socket.h"
#include "fs/volume/health_report.h"
#include "rawflash/flash_queue.h"

namespace barefs::daemon {

struct StatReport {
  struct Wear {  // Erases of a good block, in its life.
    uint64_t min = 0;
    double mean = 0;
    uint64_t max = 0;
  };

  // A figure that only one stack has. It is shown as bytes if its key says "bytes".
  struct Detail {
    std::string section;
    std::string key;
    uint64_t value = 0;
  };

  std::string stack;  // "barefs" or "ftl".
  std::string label;
  std::string uuid;
  std::optional<int> pid;        // The daemon's.
  std::string read_only_reason;  // Empty while it can be written.

  Geometry geometry;
  uint64_t usable_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t bad_blocks = 0;
  Wear wear;
  std::optional<fs::HealthReport> health;  // Only barefs has one.

  // Since the mount.
  uint64_t host_bytes_read = 0;
  uint64_t host_bytes_written = 0;
  FlashTraffic traffic;
  Nanos uptime{0};
  std::optional<RequestLatencies> latencies;
  std::vector<Nanos> bus_busy;   // Board by board. These two are empty but for an image.
  std::vector<Nanos> chip_busy;  // By ChipId.

  std::vector<Detail> details;
};

Json json_of(const StatReport& report);

}  // namespace barefs::daemon
