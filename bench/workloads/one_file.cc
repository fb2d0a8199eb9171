#include "bench/workloads/one_file.h"

#include "base/random.h"
#include "bench/host_files.h"
#include "bench/playback/file_player.h"

namespace barefs::bench {

Workload workload_on_one_file(WorkloadLabel label, uint64_t file_bytes,
                              std::function<Playback(uint64_t seed)> playback) {
  static constexpr const char* kName = "/device";
  const auto build = [file_bytes](const std::string& directory, const Heartbeat& heartbeat) {
    return write_random_file(directory + kName, file_bytes, heartbeat);
  };
  const auto run = [playback](const Trial& trial) {
    Random seeds(trial.seed);
    return trial.measure([&] {
      const uint64_t seed = seeds.next();
      return play_on_file(trial.directory + kName, playback(seed), ~seed, trial.heartbeat);
    });
  };
  return {.label = std::move(label),
          .dataset = {.name = "a file of " + format_size(file_bytes),
                      .recipe = fmt::format("one file {}", file_bytes),
                      .estimated_bytes = file_bytes,
                      .build = build},
          .run = run,
          .playback = std::move(playback)};
}

}  // namespace barefs::bench
