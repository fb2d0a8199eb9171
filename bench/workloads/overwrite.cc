#include "bench/workloads/overwrite.h"

#include <algorithm>

#include "bench/playback/synthetic.h"
#include "bench/workloads/one_file.h"

namespace barefs::bench {
namespace {

Workload overwrite_workload(const std::string& name, uint64_t request_bytes,
                            const WorkloadChoice& choice) {
  constexpr uint32_t kUsualClients = 8;
  constexpr double kGuessedSecondsPerGiB = 30;
  const bool is_uniform = name == "uniform";
  // Write amplification swings for a while after cleaning sets in. Two shorter rounds could be
  // alike only because they lie on either side of a peak.
  const uint64_t round_bytes = choice.usable_bytes / 5 * 2;
  const RandomWrites writes{.places = choice.room_bytes / request_bytes,
                            .request_bytes = request_bytes,
                            .count = divide_up(round_bytes, request_bytes),
                            .zipf_skew = is_uniform ? 0 : 0.9};
  const Playback shape{.expected_requests = writes.count,
                       .file_bytes = writes.places * request_bytes,
                       .clients = choice.clients.value_or(kUsualClients),
                       .time_limit = choice.time_limit};
  const std::string description = fmt::format(
      "Direct writes of {} at {} of a file of {}, {} in flight. Rounds of {} follow each other "
      "until the flash's traffic is steady, and the last one is reported.",
      format_size(request_bytes), is_uniform ? "uniformly random places" : "places from zipf 0.9",
      format_size(shape.file_bytes), shape.clients, format_size(round_bytes));
  Workload workload = workload_on_one_file({"overwrite", name, description, shape.clients},
                                           shape.file_bytes, [shape, writes](uint64_t seed) {
                                             Playback playback = shape;
                                             playback.requests = writes.stream(seed);
                                             return playback;
                                           });
  workload.guessed_seconds =
      kGuessedSecondsPerGiB * static_cast<double>(choice.usable_bytes) / kGiB;
  workload.until_steady = true;
  workload.writes_uniformly = is_uniform;
  return workload;
}

}  // namespace

Result<std::vector<Workload>> overwrite_workloads(uint64_t request_bytes,
                                                  const WorkloadChoice& choice) {
  if (request_bytes == 0 || request_bytes % (4 * kKiB) != 0 || request_bytes > choice.room_bytes) {
    return fail(EINVAL, "--request-size is {}, but must be a multiple of 4 KiB, and at most {}",
                format_size(request_bytes), format_size(choice.room_bytes));
  }
  const std::vector<std::string> known{"uniform", "zipf"};
  for (const std::string& name : choice.names) {
    if (std::ranges::count(known, name) > 0) continue;
    return fail(EINVAL, "there is no workload \"{}\" here; choose from uniform, zipf", name);
  }
  std::vector<Workload> workloads;
  for (const std::string& name : known) {
    if (!choice.names.empty() && std::ranges::count(choice.names, name) == 0) continue;
    workloads.push_back(overwrite_workload(name, request_bytes, choice));
  }
  return workloads;
}

}  // namespace barefs::bench
