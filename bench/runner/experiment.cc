#include "bench/runner/experiment.h"

#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <sstream>
#include <thread>

#include "base/log.h"
#include "base/try.h"
#include "bench/runner/ageing.h"
#include "bench/runner/io_groups.h"
#include "bench/runner/steady_state.h"
#include "bench/runner/workspace.h"
#include "device-emu/profile_toml.h"

namespace barefs::bench {
namespace {

// The rates that are passed here are rough guesses, which only the first estimate of the time left
// uses. It corrects itself as steps end.
double seconds_at(double mib_per_second, uint64_t bytes) {
  return static_cast<double>(bytes) / (mib_per_second * kMiB);
}

// Lays an experiment out as steps, and does each.
class Runner {
 public:
  Runner(const Experiment& experiment, const Workspace& space, Results& results,
         const std::function<Result<>()>& save)
      : experiment_(experiment), space_(space), results_(results), save_(save) {}

  // The steps refer to the batches and to this object.
  std::vector<Step> plan(const std::vector<Batch>& batches) {
    std::vector<Step> steps;
    plan_datasets(batches, steps);
    for (const Batch& batch : batches) {
      for (uint32_t repeat = 0; repeat < experiment_.repeats; ++repeat) {
        plan_preparing(batch, repeat, steps);
        for (const size_t index : batch.cases) plan_runs(batch, index, repeat, steps);
      }
    }
    return steps;
  }

 private:
  [[nodiscard]] uint64_t volume_bytes(const Batch& batch) const {
    return batch.state == State::aged ? space_.raw_bytes : batch.dataset->estimated_bytes;
  }

  // All come first, so that one that does not fit is found before any run.
  void plan_datasets(const std::vector<Batch>& batches, std::vector<Step>& steps) {
    for (const Batch& batch : batches) {
      if (space_.images_to_prepare(batch, experiment_) == 0 && !experiment_.has_bound()) continue;
      const std::string label = "making " + batch.dataset->name;
      const bool is_new = steps.empty() || steps.back().label != label;
      steps.push_back({label, label + std::to_string(steps.size()),
                       is_new ? seconds_at(40, batch.dataset->estimated_bytes) : 0,
                       std::bind_front(&Runner::make_dataset, this, std::cref(batch))});
    }
  }

  void plan_preparing(const Batch& batch, uint32_t repeat, std::vector<Step>& steps) {
    const bool aged = batch.state == State::aged;
    for (const Stack& stack : experiment_.stacks) {
      if (stack.is_bound || path_exists(space_.image_path(batch, stack, repeat))) continue;
      const std::string label = fmt::format("{} {} with {}", aged ? "ageing" : "loading",
                                            stack.name, batch.dataset->name);
      steps.push_back(
          {label, label, seconds_at(aged ? 120 : 250, volume_bytes(batch)),
           std::bind_front(&Runner::prepare, this, std::cref(batch), std::cref(stack), repeat)});
    }
  }

  void plan_runs(const Batch& batch, size_t index, uint32_t repeat, std::vector<Step>& steps) {
    const Case& chosen = experiment_.cases[index];
    const size_t stacks = experiment_.stacks.size();
    const double guess = chosen.workload.guessed_seconds + seconds_at(1000, volume_bytes(batch));
    for (size_t turn = 0; turn < stacks; ++turn) {
      const size_t stack = repeat % 2 == 0 ? turn : stacks - 1 - turn;
      const std::string kind =
          fmt::format("{}: {}", results_.cases[index].title(), experiment_.stacks[stack].name);
      steps.push_back(
          {fmt::format("{} ({} of {})", kind, repeat + 1, experiment_.repeats), kind, guess,
           std::bind_front(&Runner::run, this, std::cref(batch), index, stack, repeat)});
      if (index != batch.cases.back() || experiment_.stacks[stack].is_bound) continue;
      steps.push_back({"finishing with " + experiment_.stacks[stack].name, "finish " + kind,
                       seconds_at(2000, volume_bytes(batch)),
                       std::bind_front(&Runner::finish, this, std::cref(batch), stack, repeat)});
    }
  }

  Result<> make_dataset(const Batch& batch, const Heartbeat& heartbeat) const {
    const std::string path = space_.dataset_path(*batch.dataset);
    if (!path_exists(path)) {
      TRY_ASSIGN(const TemporaryDirectory draft, TemporaryDirectory::create_in(space_.cache));
      TRY(batch.dataset->build(draft.path(), heartbeat));
      if (std::rename(draft.path().c_str(), path.c_str()) != 0) return fail_errno(path);
      TRY(sync_file_system(path));
    }
    const uint64_t bytes = tree_bytes(path);
    TRY(check_batch_fits(batch, bytes, space_.usable_bytes));
    return experiment_.has_bound() ? check_bound_fits(batch, bytes, 0) : Result<>();
  }

  Result<> prepare(const Batch& batch, const Stack& stack, uint32_t repeat,
                   const Heartbeat& heartbeat) const {
    const Rig& rig = space_.rig;
    const std::string dataset = space_.dataset_path(*batch.dataset);
    const bool aged = batch.state == State::aged;
    const double loaded = aged ? 0.1 : 0.8;
    TRY(rig.format(stack));
    TRY_ASSIGN(Mount mount, Mount::of(rig, stack, false));
    const auto copy = batch.dataset->is_users_own ? copy_tree_as_it_is : copy_tree;
    TRY(copy(dataset, rig.directory, part_of(heartbeat, 0, loaded)));
    TRY(sync_file_system(rig.directory));
    if (aged) {
      TRY(age_with_ballast(
          rig.directory,
          ballast_bytes(space_.usable_bytes, batch.fill_percent, tree_bytes(dataset)),
          experiment_.seed_of(repeat), part_of(heartbeat, loaded, 0.8)));
    }
    if (batch.dataset->warm_up) {
      // With the runs' own seed it would write the very values that they then find in place.
      TRY(batch.dataset->warm_up(rig.directory, ~experiment_.seed_of(repeat),
                                 part_of(heartbeat, 0.8, 0.8)));
    }
    if (stack.is_baseline) TRY(trim_file_system(rig.directory));
    TRY(mount.unmount());
    return copy_image(rig.image, space_.image_path(batch, stack, repeat),
                      part_of(heartbeat, 0.8, 1));
  }

  // The bound has no image and does not age, so it starts from the dataset itself.
  Result<Mount> mount_afresh(const Batch& batch, const Stack& stack, uint32_t repeat,
                             bool timed_flash, const Heartbeat& heartbeat) const {
    if (stack.is_bound) {
      return Mount::of_bound(space_.rig, stack, space_.dataset_path(*batch.dataset), timed_flash);
    }
    TRY(copy_image(space_.image_path(batch, stack, repeat), space_.rig.image, heartbeat));
    return Mount::of(space_.rig, stack, timed_flash);
  }

  [[nodiscard]] std::string output_stem(const Batch& batch, const Stack& stack,
                                        uint32_t repeat) const {
    std::string name(name_of(batch.state));
    for (const auto& [key, value] : experiment_.coordinates)
      name += fmt::format("-{}={}", key, value);
    std::ranges::replace(name, '/', '_');
    return fmt::format("{}/{}-{}-{}", experiment_.output_directory, name, stack.name, repeat + 1);
  }

  Result<> run(const Batch& batch, size_t index, size_t stack_index, uint32_t repeat,
               const Heartbeat& heartbeat) {
    const Workload& workload = experiment_.cases[index].workload;
    const Stack& stack = experiment_.stacks[stack_index];
    TRY_ASSIGN(Mount mount, mount_afresh(batch, stack, repeat, workload.label.timed_flash,
                                         part_of(heartbeat, 0, 0)));
    Run outcome;
    const auto measure = [&](const Trial::TimedPart& timed_part) -> Result<> {
      const auto read_usage = [&mount] { return mount.usage(); };
      const auto wait = [&heartbeat](Nanos time) {
        std::this_thread::sleep_for(time);
        return heartbeat(0);
      };
      TRY_ASSIGN(const Usage before, usage_at_rest(read_usage, wait));
      LatencySplits splits;
      const auto round = [&]() -> Result<Measurement> {
        if (stack.is_bound || !workload.label.timed_flash) return timed_part();
        TRY(mount.begin_split());
        TRY_ASSIGN(Measurement measured, timed_part());
        TRY_ASSIGN(splits, mount.end_split());
        return measured;
      };
      TRY_ASSIGN(outcome, measure_rounds(workload, before, round, read_usage));
      outcome.splits = std::move(splits);
      return {};
    };
    TRY(workload.run({.directory = space_.rig.directory,
                      .seed = experiment_.seed_of(repeat),
                      .heartbeat = heartbeat,
                      .measure = measure,
                      .output_stem = output_stem(batch, stack, repeat)}));
    TRY(mount.unmount());
    results_.cases[index].runs[stack_index].push_back(std::move(outcome));
    return save_();
  }

  // After the last run from a prepared image, while that run's image is still there.
  Result<> finish(const Batch& batch, size_t stack_index, uint32_t repeat,
                  const Heartbeat& heartbeat) {
    const Stack& stack = experiment_.stacks[stack_index];
    space_.release(space_.image_path(batch, stack, repeat));
    if (stack.is_baseline) return {};
    TRY(space_.rig.fsck(heartbeat));
    ++results_.clean_fscks;
    return {};
  }

  const Experiment& experiment_;
  const Workspace& space_;
  Results& results_;
  const std::function<Result<>()>& save_;
};

// The TOML library prints 17 digits, and so 2.8 as 2.7999999999999998. A number that was typed with
// at most 15 comes back as it was typed when it is printed with 15.
std::string with_decimals_as_typed(const std::string& toml) {
  constexpr size_t kDigits = 15;
  std::string text;
  std::istringstream lines(toml);
  for (std::string line; std::getline(lines, line);) {
    const size_t start = line.rfind(' ') + 1;
    const std::string word = line.substr(start);
    double number = 0;
    if (word.size() > kDigits && absl::StrContains(word, '.') && absl::SimpleAtod(word, &number)) {
      line.replace(start, word.size(), fmt::format("{:.{}g}", number, kDigits));
    }
    text += line + '\n';
  }
  return text;
}

// The groups hold for every stack's runs, so that all pay the same for them.
std::unique_ptr<IoGroups> free_baseline_reads(const Experiment& experiment, Results& results) {
  if (std::ranges::none_of(experiment.stacks, &Stack::is_baseline)) return nullptr;
  Result<std::unique_ptr<IoGroups>> groups = IoGroups::enter();
  if (!groups) {
    results.warnings.push_back(fmt::format(
        "The baseline's reads may wait for its flushes, which flatters barefs, because the run has "
        "no I/O control group of its own: {}.",
        groups.error().describe()));
    log(Severity::warning, "{}", results.warnings.back());
    return nullptr;
  }
  if (!(*groups)->separates_threads()) {
    results.warnings.emplace_back(
        "With version 2 of control groups all threads share one I/O group. A read of the "
        "baseline's can then still wait behind another thread's write during a flush. That time is "
        "part of what the loop device is shown to add to a read.");
  }
  results.settings.emplace_back("I/O control groups", (*groups)->separates_threads()
                                                          ? "one for each thread"
                                                          : "one for all threads");
  return std::move(*groups);
}

}  // namespace

std::vector<Case> cases_of(const std::vector<Workload>& workloads,
                           const std::vector<State>& states) {
  std::vector<Case> cases;
  for (const Workload& workload : workloads) {
    for (const State state : workload.label.timed_flash ? states : std::vector{State::fresh}) {
      cases.push_back({workload, state});
    }
  }
  return cases;
}

void begin_results(const Experiment& experiment, const emu::Profile& profile, uint64_t usable_bytes,
                   Results& results) {
  auto& settings = results.settings;
  results.stacks = experiment.stacks;
  for (const Case& chosen : experiment.cases) {
    results.cases.push_back({chosen.workload.label, chosen.state, {}, experiment.coordinates});
    results.cases.back().runs.resize(experiment.stacks.size());
    for (const auto& setting : chosen.workload.settings) {
      if (std::ranges::count(settings, setting) == 0) settings.push_back(setting);
    }
  }
  settings.emplace_back("usable space", format_size(usable_bytes));
  settings.emplace_back("repeats", fmt::to_string(experiment.repeats));
  settings.emplace_back(
      "ageing", fmt::format("filled to {}% with incompressible ballast, which is overwritten {} "
                            "times at random in writes of {}{}",
                            experiment.fill_percent, kAgeingPasses, format_size(kAgeingWriteBytes),
                            experiment.is_virtual ? "" : "; the baseline is then trimmed"));
  settings.emplace_back("flash profile", with_decimals_as_typed(emu::to_toml(profile)));
}

Result<> run_experiment(const Experiment& experiment, Results& results,
                        const std::function<Result<>()>& save) {
  const std::vector<Batch> batches = batches_of(experiment);
  TRY_ASSIGN(const Workspace space, Workspace::open(experiment, batches));
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(experiment.flash));
  results.settings.emplace_back("image in use", space.rig.image);
  if (experiment.cache_directory) results.settings.emplace_back("prepared images", space.cache);
  begin_results(experiment, profile, space.usable_bytes, results);
  const std::unique_ptr<IoGroups> io_groups = free_baseline_reads(experiment, results);
  Runner runner(experiment, space, results, save);
  return run_steps(runner.plan(batches));
}

}  // namespace barefs::bench
