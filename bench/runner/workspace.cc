#include "bench/runner/workspace.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "base/checksum.h"
#include "base/try.h"
#include "bench/runner/ageing.h"
#include "bench/runner/machine.h"
#include "device-emu/profile_toml.h"

namespace barefs::bench {
namespace {

constexpr const char* kMemoryDirectory = "/dev/shm";

std::string disk_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp";
}

// Images are sparse: one holds what has been programmed.
uint64_t prepared_image_bytes(const Batch& batch, uint64_t raw_bytes) {
  const uint64_t dataset_and_metadata = batch.dataset->estimated_bytes + raw_bytes / 16;
  return batch.state == State::aged ? raw_bytes : std::min(raw_bytes, dataset_and_metadata);
}

uint64_t image_in_use_bytes(const std::vector<Batch>& batches, uint64_t raw_bytes) {
  constexpr uint64_t kWrittenByOneRun = 16 * kGiB;
  uint64_t most = 0;
  for (const Batch& batch : batches) most = std::max(most, prepared_image_bytes(batch, raw_bytes));
  return std::min(raw_bytes, most + kWrittenByOneRun);
}

bool fits_in_memory(uint64_t bytes, uint64_t spared_bytes) {
  constexpr uint64_t kForEverythingElse = 3 * kGiB;
  return free_bytes(kMemoryDirectory).value_or(uint64_t{0}) >= bytes &&
         available_memory_bytes().value_or(uint64_t{0}) >=
             bytes + spared_bytes + kForEverythingElse;
}

std::string scratch_directory(const Experiment& experiment, uint64_t bytes, uint64_t spared_bytes) {
  return experiment.scratch_directory.value_or(
      fits_in_memory(bytes, spared_bytes) ? kMemoryDirectory : disk_directory());
}

// Each page of 4 KiB costs the bound about 130 B more, for its place in a map and its owner count.
uint64_t bound_memory_bytes(const Batch& batch, uint64_t dataset_bytes) {
  const uint64_t bytes = dataset_bytes + batch.growth_bytes;
  return bytes + bytes / 30;
}

bool is_in_memory(const std::string& directory) {
  struct statfs status {};
  return ::statfs(directory.c_str(), &status) == 0 && status.f_type == TMPFS_MAGIC;
}

size_t stacks_with_images(const Experiment& experiment) {
  return static_cast<size_t>(std::ranges::count(experiment.stacks, false, &Stack::is_bound));
}

bool on_one_file_system(const std::string& first, const std::string& second) {
  struct stat one {};
  struct stat other {};
  return ::stat(first.c_str(), &one) == 0 && ::stat(second.c_str(), &other) == 0 &&
         one.st_dev == other.st_dev;
}

Result<> check_free_space(const std::string& directory, uint64_t needed, const char* flag) {
  TRY_ASSIGN(const uint64_t available, free_bytes(directory));
  if (available >= needed) return {};
  return fail(ENOSPC, "the run needs {} in {}, where {} are free; lower --size or use {} DIR",
              format_size(needed), directory, format_size(available), flag);
}

// The most that is put aside at once, if nothing is cached.
uint64_t put_aside_bytes(const std::vector<Batch>& batches, size_t stacks, uint64_t raw_bytes) {
  uint64_t datasets = 0;
  uint64_t image = 0;
  for (const Batch& batch : batches) {
    datasets += batch.dataset->estimated_bytes;
    image = std::max(image, prepared_image_bytes(batch, raw_bytes));
  }
  return datasets + stacks * image;
}

uint64_t bytes_to_cache(const Workspace& space, const Experiment& experiment,
                        const std::vector<Batch>& batches) {
  uint64_t bytes = 0;
  for (const Batch& batch : batches) {
    bytes += batch.dataset->estimated_bytes + space.images_to_prepare(batch, experiment) *
                                                  prepared_image_bytes(batch, space.raw_bytes);
  }
  return bytes;
}

Result<> check_disks_and_memory(const Workspace& space, const Experiment& experiment,
                                const std::vector<Batch>& batches) {
  uint64_t put_aside =
      experiment.cache_directory
          ? bytes_to_cache(space, experiment, batches)
          : put_aside_bytes(batches, stacks_with_images(experiment), space.raw_bytes);
  const uint64_t in_use = image_in_use_bytes(batches, space.raw_bytes);
  if (experiment.has_bound()) {
    const uint64_t in_memory = (is_in_memory(space.cache) ? put_aside : 0) +
                               (is_in_memory(space.in_use.path()) ? in_use : 0);
    for (const Batch& batch : batches) {
      TRY(check_bound_fits(batch, batch.dataset->estimated_bytes, in_memory));
    }
  }
  if (on_one_file_system(space.in_use.path(), space.cache)) put_aside += in_use;
  return check_free_space(space.cache, put_aside, "--cache");
}

Result<> check_rights(const std::vector<Stack>& stacks) {
  if (std::ranges::none_of(stacks, &Stack::is_baseline)) return {};
  if (::geteuid() == 0 && ::access("/dev/loop-control", R_OK | W_OK) == 0) return {};
  return fail(EPERM,
              "the baseline needs root and /dev/loop-control; use sudo, or leave it out with "
              "--stacks barefs");
}

// A blank volume of the stack, mounted once. Whatever it lacks shows here, in its own words.
Result<uint64_t> probe_usable_bytes(const Rig& rig, const Stack& stack) {
  TRY(rig.format(stack));
  TRY_ASSIGN(Mount mount, Mount::of(rig, stack, false));
  TRY_ASSIGN(const Usage usage, mount.usage());
  TRY(mount.unmount());
  return usage.usable_bytes;
}

}  // namespace

std::vector<Batch> batches_of(const Experiment& experiment) {
  const std::vector<Case>& cases = experiment.cases;
  std::vector<Batch> batches;
  for (size_t i = 0; i < cases.size(); ++i) {
    const Workload& workload = cases[i].workload;
    const auto same_data = [&](const Batch& batch) {
      return batch.dataset->recipe == workload.dataset.recipe;
    };
    auto at = std::ranges::find_if(batches, same_data);
    while (at != batches.end() && same_data(*at) && at->state != cases[i].state) ++at;
    if (at == batches.end() || !same_data(*at)) {
      at = batches.insert(at, {.dataset = &workload.dataset,
                               .state = cases[i].state,
                               .fill_percent = experiment.fill_percent});
    }
    at->cases.push_back(i);
    at->growth_bytes = std::max(at->growth_bytes, workload.growth_bytes);
  }
  return batches;
}

Result<> check_batch_fits(const Batch& batch, uint64_t dataset_bytes, uint64_t usable_bytes) {
  const bool aged = batch.state == State::aged;
  const uint64_t room = usable_bytes / 100 * (aged ? batch.fill_percent : kFullPercent);
  if (dataset_bytes > room) {
    return fail(ENOSPC,
                "the data ({}) takes about {}, but {} volume has room for {}; raise --size{}",
                batch.dataset->name, format_size(dataset_bytes), aged ? "an aged" : "the",
                format_size(room), aged ? " or --fill" : "");
  }
  const uint64_t left = usable_bytes / 100 * kFullPercent - (aged ? room : dataset_bytes);
  if (batch.growth_bytes <= left) return {};
  return fail(ENOSPC, "a workload adds about {} to {}, but only {} are left; raise --size{}",
              format_size(batch.growth_bytes), batch.dataset->name, format_size(left),
              aged ? ", or lower --fill" : "");
}

Result<> check_bound_fits(const Batch& batch, uint64_t dataset_bytes, uint64_t other_bytes) {
  constexpr uint64_t kForTheWorkload = 512 * kMiB;  // MySQL at its defaults takes about this.
  const uint64_t needed = bound_memory_bytes(batch, dataset_bytes) + kForTheWorkload + other_bytes;
  TRY_ASSIGN(const uint64_t available, available_memory_bytes());
  if (needed <= available) return {};
  return fail(ENOMEM,
              "the stack {} keeps the data ({}) in memory, so the run needs {}, and {} are "
              "available; leave it out of --stacks, or {}",
              kIdeal, batch.dataset->name, format_size(needed), format_size(available),
              other_bytes > 0 ? "put --scratch and --cache on a disk" : "use less data");
}

Result<TemporaryDirectory> scratch_for_image(const Experiment& experiment, uint64_t bytes,
                                             uint64_t spared_bytes) {
  const std::string parent = scratch_directory(experiment, bytes, spared_bytes);
  TRY(check_free_space(parent, bytes, "--scratch"));
  return TemporaryDirectory::create_in(parent);
}

Result<uint64_t> usable_bytes_in(const Experiment& experiment) {
  TRY_ASSIGN(const TemporaryDirectory scratch, scratch_for_image(experiment, 0));
  TRY_ASSIGN(const Rig rig, Rig::in(scratch.path(), experiment.program, experiment.flash));
  return probe_usable_bytes(rig, experiment.reference_stack());
}

std::string disk_scratch_directory(const Experiment& experiment) {
  return experiment.scratch_directory.value_or(disk_directory());
}

Result<Workspace> Workspace::open(const Experiment& experiment, const std::vector<Batch>& batches) {
  TRY(check_rights(experiment.stacks));
  uint64_t bound_bytes = 0;
  for (const Batch& batch : batches) {
    if (!experiment.has_bound()) break;
    TRY(check_bound_fits(batch, batch.dataset->estimated_bytes, 0));
    bound_bytes = std::max(bound_bytes, bound_memory_bytes(batch, batch.dataset->estimated_bytes));
  }
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(experiment.flash));
  const uint64_t raw_bytes = profile.geometry.raw_bytes();
  const uint64_t image_bytes = image_in_use_bytes(batches, raw_bytes);
  const uint64_t all_bytes =
      image_bytes + put_aside_bytes(batches, stacks_with_images(experiment), raw_bytes);
  TRY_ASSIGN(auto in_use, scratch_for_image(experiment, image_bytes, bound_bytes));
  TRY_ASSIGN(auto put_aside,
             TemporaryDirectory::create_in(scratch_directory(experiment, all_bytes, bound_bytes)));

  Workspace space{.in_use = std::move(in_use), .put_aside = std::move(put_aside)};
  space.raw_bytes = raw_bytes;
  space.cache = experiment.cache_directory.value_or(space.put_aside.path());
  TRY_ASSIGN(space.rig, Rig::in(space.in_use.path(), experiment.program, experiment.flash));
  space.profile_toml = emu::to_toml(profile);
  TRY(make_directories(space.cache));
  // A user's program may start a server as another user, who must be able to pass through.
  const auto is_users_own = [](const Batch& batch) { return batch.dataset->is_users_own; };
  if (std::ranges::any_of(batches, is_users_own)) {
    for (const std::string& path : {space.in_use.path(), space.put_aside.path()}) {
      if (::chmod(path.c_str(), 0711) != 0) return fail_errno(path);
    }
  }

  TRY_ASSIGN(space.usable_bytes, probe_usable_bytes(space.rig, experiment.reference_stack()));
  for (const Batch& batch : batches) {
    TRY(check_batch_fits(batch, batch.dataset->estimated_bytes, space.usable_bytes));
  }
  TRY(check_disks_and_memory(space, experiment, batches));
  for (const Stack& stack : experiment.stacks) {
    if (stack.is_baseline) TRY(probe_usable_bytes(space.rig, stack));
  }
  return space;
}

std::string Workspace::dataset_path(const Dataset& dataset) const {
  return fmt::format("{}/dataset-{:016x}", cache, checksum_of(bytes_of(dataset.recipe)));
}

std::string Workspace::image_path(const Batch& batch, const Stack& stack, uint32_t repeat) const {
  const std::string identity =
      fmt::format("{}\n{}\n{}\n{}", profile_toml, batch.dataset->recipe, stack.description,
                  batch.state == State::aged ? usable_bytes / 100 * batch.fill_percent : 0);
  return fmt::format("{}/{}-{}-{}-{:016x}.img", cache, stack.name, name_of(batch.state), repeat + 1,
                     checksum_of(bytes_of(identity)));
}

size_t Workspace::images_to_prepare(const Batch& batch, const Experiment& experiment) const {
  size_t missing = 0;
  for (uint32_t repeat = 0; repeat < experiment.repeats; ++repeat) {
    for (const Stack& stack : experiment.stacks) {
      if (!stack.is_bound && !path_exists(image_path(batch, stack, repeat))) ++missing;
    }
  }
  return missing;
}

void Workspace::release(const std::string& path) const {
  if (cache == put_aside.path()) remove_tree(path);
}

}  // namespace barefs::bench
