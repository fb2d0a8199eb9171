// The directories of one experiment, and the checks that come before it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/temporary_directory.h"
#include "bench/host_files.h"
#include "bench/runner/plan.h"
#include "bench/runner/stack.h"

namespace barefs::bench {

// Cases that start from the same images.
struct Batch {
  const Dataset* dataset = nullptr;
  State state = State::fresh;
  std::vector<size_t> cases;  // Positions in Experiment::cases.
  uint64_t growth_bytes = 0;  // The most that one of them adds.
  uint32_t fill_percent = 0;  // If it is aged.
};

// Those of one dataset are neighbours. They point into the experiment's cases.
std::vector<Batch> batches_of(const Experiment& experiment);

// Whether a batch fits a volume, if its dataset has this size.
Result<> check_batch_fits(const Batch& batch, uint64_t dataset_bytes, uint64_t usable_bytes);

// Whether the bound can hold a batch in memory, if its dataset has this size and files that are yet
// to be made in a tmpfs will take `other_bytes`.
Result<> check_bound_fits(const Batch& batch, uint64_t dataset_bytes, uint64_t other_bytes);

// A directory with room for an image that grows to `bytes`. It is in memory only if that leaves
// `spared_bytes` of it for another use.
Result<TemporaryDirectory> scratch_for_image(const Experiment& experiment, uint64_t bytes,
                                             uint64_t spared_bytes = 0);

// What a blank barefs volume of the experiment offers. Finding out takes a mount.
Result<uint64_t> usable_bytes_in(const Experiment& experiment);

// Where a file that grows to an unknown size may lie.
std::string disk_scratch_directory(const Experiment& experiment);

// Destroying it deletes all but the user's cache.
struct Workspace {
  // Fails if the disks or the memory are too small, a stack cannot be formatted or mounted, or a
  // workload does not fit the flash.
  static Result<Workspace> open(const Experiment& experiment, const std::vector<Batch>& batches);

  // Equal things get equal paths.
  [[nodiscard]] std::string dataset_path(const Dataset& dataset) const;
  [[nodiscard]] std::string image_path(const Batch& batch, const Stack& stack,
                                       uint32_t repeat) const;

  // Those that the cache does not hold yet.
  [[nodiscard]] size_t images_to_prepare(const Batch& batch, const Experiment& experiment) const;

  // Frees the space of one of these, unless it is in the user's cache.
  void release(const std::string& path) const;

  TemporaryDirectory in_use;
  TemporaryDirectory put_aside;
  std::string cache;
  std::string profile_toml;
  Rig rig;
  uint64_t raw_bytes = 0;
  uint64_t usable_bytes = 0;  // barefs's.
};

}  // namespace barefs::bench
