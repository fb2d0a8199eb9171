#include "cli/bench/comparison.h"

#include "base/try.h"
#include "bench/runner/ageing.h"
#include "bench/runner/experiment.h"
#include "bench/runner/workspace.h"
#include "cli/bench/bench_session.h"
#include "daemon/ftl/kernel_fs.h"

namespace barefs::cli {

Command& add_comparison_flags(Command& command, BenchOptions& options) {
  return command
      .option("--stacks", "LIST", &options.stacks,
              "Of barefs,barefs-uncompressed,ftl-slc,ftl and the bound ideal; the first is "
              "compared with the rest")
      .option("--states", "LIST", &options.states, "Of fresh,aged")
      .option("--mount-option", "OPTION", &options.mount_options,
              "For barefs's mounts, as in --mount-option=no_open; may be repeated")
      .option("--fs", "NAME", &options.kernel_fs, "The baseline's file system (default ext4)")
      .one_of(daemon::KernelFs::names());
}

Result<int> run_comparison(const BenchOptions& options, const WorkloadSource& source) {
  TRY_ASSIGN(BenchSetup setup, bench_setup(options));
  bench::Experiment& experiment = setup.experiment;
  experiment.stacks = bench::default_stacks(options.kernel_fs, setup.profile);
  if (options.stacks) {
    TRY_ASSIGN(const auto names, comma_list("--stacks", *options.stacks));
    TRY_ASSIGN(experiment.stacks, bench::stacks_named(names, options.kernel_fs, setup.profile));
  }
  TRY(with_context("--mount-option",
                   bench::add_mount_options(options.mount_options, experiment.stacks)));
  TRY_ASSIGN(const auto states,
             chosen_states(options, options.workloads.quick ? "aged" : "fresh,aged"));
  if (options.needs_room) {
    TRY_ASSIGN(const uint64_t usable_bytes, bench::usable_bytes_in(experiment));
    setup.workloads.room_bytes = usable_bytes / 100 * bench::kAgedPercent;
  }
  TRY_ASSIGN(const auto workloads, source(setup.workloads));
  experiment.cases = bench::cases_of(workloads, states);
  return run_bench_session(options.out, setup.profile,
                           std::bind_front(bench::run_experiment, std::cref(experiment)));
}

}  // namespace barefs::cli
