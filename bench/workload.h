// What the runner needs to know of a workload. A workload sees a directory, and never which stack
// is mounted there.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "bench/measurement.h"
#include "bench/playback/request.h"
#include "bench/progress.h"

namespace barefs::bench {

// The files that a workload starts from. They are built once, off the flash, and copied to each
// stack, so that all start from the same bytes.
struct Dataset {
  std::string name;
  std::string recipe;  // Datasets with equal recipes are interchangeable.
  uint64_t estimated_bytes = 0;
  std::function<Result<>(const std::string& empty_directory, const Heartbeat&)> build;

  // If set, works on each stack's copy while its image is prepared, with the flash's timing off.
  // The recipe must cover it.
  std::function<Result<>(const std::string& directory, uint64_t seed, const Heartbeat&)> warm_up;

  // A user's program made the files, so a copy keeps their owners, modes, times and links, and
  // other users may reach them.
  bool is_users_own = false;
};

// One run of a workload, on a new mount that holds its dataset and is thrown away afterwards.
struct Trial {
  using TimedPart = std::function<Result<Measurement>()>;

  std::string directory;
  uint64_t seed = 0;  // The same for every stack within a repeat.
  Heartbeat heartbeat;

  // The workload calls this once, after setting up. The stack's counters are read around it. If
  // the workload runs until it is steady, the timed part is run again and again.
  std::function<Result<>(const TimedPart&)> measure;

  std::string output_stem;  // The start of the paths at which this run may keep output.
};

enum class Unit { operations, megabytes };

// How a workload is named in the results.
struct WorkloadLabel {
  std::string suite;
  std::string name;
  std::string description;
  uint32_t clients = 1;
  Unit unit = Unit::operations;  // Of its throughput, a second.
  bool timed_flash = true;       // If not, the flash answers at once and software alone shows.

  // "scaled" or "modified" if the work is not what its name stands for; the description says how.
  std::string variant;

  bool operator==(const WorkloadLabel&) const = default;
};

struct Workload {
  WorkloadLabel label;
  Dataset dataset;
  uint64_t growth_bytes = 0;  // How much it may add to the dataset.
  double guessed_seconds = 1;
  std::function<Result<>(const Trial&)> run;
  std::vector<std::pair<std::string, std::string>> settings;  // For those of the results.
  bool until_steady = false;                                  // See runner/steady_state.h.
  bool writes_uniformly = false;  // Over all the data on the volume, as analytic.h assumes.

  // Set if it is only requests to the dataset's one file. The virtual clock needs this.
  std::function<Playback(uint64_t seed)> playback;
};

}  // namespace barefs::bench
