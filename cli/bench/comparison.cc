#include "cli/bench/comparison.h"

#include <algorithm>

#include "base/try.h"
#include "bench/runner/experiment.h"
#include "bench/runner/stack.h"
#include "bench/sweep/points.h"
#include "bench/sweep/sweep.h"
#include "bench/virtual/virtual_experiment.h"
#include "cli/bench/bench_session.h"
#include "daemon/ftl/kernel_fs.h"

namespace barefs::cli {
namespace {

// An error at a point of a sweep names the point.
template <class T>
Result<T> at_point(const bench::Coordinates& coordinates, Result<T> result) {
  if (coordinates.empty()) return result;
  return with_context(bench::text_of_coordinates(coordinates), std::move(result));
}

Result<bench::Conditions> given_conditions(const BenchOptions& options) {
  bench::Conditions conditions{.flash = options.flash,
                               .clients = options.workloads.clients,
                               .mount_options = options.mount_options,
                               .mkfs_options = options.mkfs_options};
  if (options.fill) {
    TRY_ASSIGN(conditions.fill_percent,
               with_context("--fill", bench::parse_fill_percent(*options.fill)));
  }
  return conditions;
}

// Without stacks or cases.
Result<BenchSetup> setup_at(BenchOptions options, const bench::SweepPoint& point) {
  const bench::Conditions& conditions = point.conditions;
  options.flash = conditions.flash;
  TRY_ASSIGN(BenchSetup setup, bench_setup(options));
  bench::Experiment& experiment = setup.experiment;
  experiment.coordinates = point.coordinates;
  experiment.is_virtual = options.is_virtual;
  experiment.fill_percent = conditions.fill_percent.value_or(experiment.fill_percent);
  experiment.mkfs_options = conditions.mkfs_options;
  setup.workloads.clients = conditions.clients;
  if (conditions.clients) setup.workloads.ycsb_clients = {*conditions.clients};
  return setup;
}

// By default, those that the flash of every point allows.
Result<std::vector<std::string>> stack_names(const BenchOptions& options,
                                             const std::vector<BenchSetup>& setups) {
  if (options.stacks) return comma_list("--stacks", *options.stacks);
  std::vector<std::string> fewest;
  for (const BenchSetup& setup : setups) {
    std::vector<std::string> names;
    for (const bench::Stack& stack : bench::default_stacks(options.kernel_fs, setup.profile)) {
      names.push_back(stack.name);
    }
    if (fewest.empty() || names.size() < fewest.size()) fewest = names;
  }
  if (options.is_virtual) std::erase(fewest, bench::kBarefsUncompressed);
  return fewest;
}

Result<std::vector<bench::Stack>> stacks_under(const BenchOptions& options,
                                               const std::vector<std::string>& names,
                                               const emu::Profile& flash,
                                               const bench::Conditions& conditions) {
  TRY_ASSIGN(auto stacks, bench::stacks_named(names, options.kernel_fs, flash));
  if (options.is_virtual) TRY(bench::make_stacks_virtual(stacks));
  TRY(with_context("--mount-option", bench::add_mount_options(conditions.mount_options, stacks)));
  TRY(with_context("--mkfs-option", bench::add_mkfs_options(conditions.mkfs_options, stacks)));
  return stacks;
}

Result<> find_room(std::vector<BenchSetup>& setups) {
  uint64_t least = UINT64_MAX;
  for (BenchSetup& setup : setups) {
    bench::WorkloadChoice& choice = setup.workloads;
    TRY_ASSIGN(choice.usable_bytes,
               at_point(setup.experiment.coordinates, bench::usable_bytes_of(setup.experiment)));
    choice.room_bytes = choice.usable_bytes / 100 * setup.experiment.fill_percent;
    least = std::min(least, choice.room_bytes);
  }
  for (BenchSetup& setup : setups) setup.workloads.least_room_bytes = least;
  return {};
}

Result<std::vector<bench::State>> states_under(const BenchOptions& options, bool has_fill) {
  const bool only_aged = has_fill || options.workloads.quick;
  TRY_ASSIGN(auto states, chosen_states(options, only_aged ? "aged" : options.usual_states));
  if (has_fill && std::ranges::count(states, bench::State::aged) == 0) {
    return fail(EINVAL, "the fill says how full an aged volume is; add aged to --states");
  }
  return states;
}

Result<std::vector<bench::Workload>> workloads_for(const BenchSetup& setup,
                                                   const WorkloadSource& source) {
  const bench::WorkloadChoice& choice = setup.workloads;
  TRY_ASSIGN(std::vector<bench::Workload> workloads, source(choice));
  // The probes of the software alone would be the same at every point.
  if (!setup.experiment.coordinates.empty() && choice.names.empty()) {
    std::erase_if(workloads, [](const bench::Workload& one) { return !one.label.timed_flash; });
  }
  for (const bench::Workload& workload : workloads) {
    if (!choice.clients || workload.label.clients == *choice.clients) continue;
    return fail(EINVAL,
                "the workload {} has its own number of clients; leave it out, or vary "
                "another key",
                workload.label.name);
  }
  return workloads;
}

}  // namespace

Command& add_comparison_flags(Command& command, BenchOptions& options) {
  return command
      .option("--stacks", "LIST", &options.stacks,
              "Of barefs,barefs-uncompressed,ftl-slc,ftl and the bound ideal; the first is "
              "compared with the rest")
      .option("--states", "LIST", &options.states, "Of fresh,aged")
      .option("--fill", "PERCENT", &options.fill, "How full an aged volume is (default 80)")
      .option(
          "--vary", "KEY=A,B,C", &options.variations,
          "A sweep over fill, spare, cleaning, clients or a key of the profile; may be repeated")
      .option("--mount-option", "OPTION", &options.mount_options,
              "For barefs's mounts, as in --mount-option=no_open; may be repeated")
      .option("--mkfs-option", "OPTION", &options.mkfs_options,
              "For mkfs.barefs, as in --mkfs-option=--parity=7; may be repeated")
      .option("--fs", "NAME", &options.kernel_fs, "The baseline's file system (default ext4)")
      .one_of(daemon::KernelFs::names());
}

Command& add_virtual_flag(Command& command, BenchOptions& options) {
  return command.flag("--virtual", options.is_virtual,
                      "barefs without FUSE against the bare FTL, in virtual time; needs no root");
}

Result<int> run_comparison(const BenchOptions& options, const WorkloadSource& source) {
  TRY_ASSIGN(const bench::Conditions given, given_conditions(options));
  TRY_ASSIGN(const auto points, bench::sweep_points(given, options.variations));
  TRY_ASSIGN(const auto states,
             states_under(options, points[0].conditions.fill_percent.has_value()));
  std::vector<BenchSetup> setups;
  for (const bench::SweepPoint& point : points) {
    TRY_ASSIGN(setups.emplace_back(), at_point(point.coordinates, setup_at(options, point)));
  }
  TRY_ASSIGN(const auto names, stack_names(options, setups));
  TRY_ASSIGN(const auto stacks, stacks_under(options, names, setups[0].profile, given));
  if (options.needs_room) TRY(find_room(setups));

  std::vector<bench::Experiment> experiments;
  for (size_t i = 0; i < points.size(); ++i) {
    bench::Experiment& experiment = experiments.emplace_back(setups[i].experiment);
    TRY_ASSIGN(experiment.stacks,
               at_point(experiment.coordinates,
                        stacks_under(options, names, setups[i].profile, points[i].conditions)));
    TRY_ASSIGN(const auto workloads,
               at_point(experiment.coordinates, workloads_for(setups[i], source)));
    experiment.cases = bench::cases_of(workloads, states);
  }
  return run_bench_session(
      options.out, setups[0].profile,
      std::bind_front(bench::run_sweep, std::cref(experiments), std::cref(stacks)));
}

}  // namespace barefs::cli
