// What the user asked for: which workloads to run, and with which settings.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bench/workload.h"

namespace barefs::bench {

// The database server for the YCSB suite.
struct ServerChoice {
  std::optional<std::string> path;   // By default, the installed mariadbd.
  std::vector<std::string> options;  // "--name=value" or "name=value".
};

struct WorkloadChoice {
  std::vector<std::string> suites;  // "ycsb", "fio", "files".
  std::vector<std::string> names;   // Of stock workloads. None: all, unless files are given.
  std::vector<std::string> ycsb_files;
  std::vector<std::string> ycsb_settings;  // Each is KEY=VALUE, and overrides the workloads' own.
  std::vector<uint32_t> ycsb_clients;      // None: the workload's threadcount, or else 1 and 8.
  uint64_t ycsb_warm_up = 0;               // Updates while an image is prepared.
  ServerChoice server;
  std::vector<std::string> fio_files;
  std::optional<Nanos> time_limit;  // For each run.
  bool quick = false;               // Fewer workloads, on less data.
  uint64_t raw_flash_bytes = 0;     // Small flash gets smaller files.

  std::optional<uint32_t> clients;  // For every workload, unless it has its own number.

  // These three are set only for workloads that size their data by them.
  uint64_t usable_bytes = 0;      // Of barefs's volume.
  uint64_t room_bytes = 0;        // The share of that which ageing fills.
  uint64_t least_room_bytes = 0;  // At any point of the sweep.
};

}  // namespace barefs::bench
