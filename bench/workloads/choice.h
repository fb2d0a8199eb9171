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

  // The most that a workload's data may take. It is set only for those that size their data by it.
  uint64_t room_bytes = 0;
};

}  // namespace barefs::bench
