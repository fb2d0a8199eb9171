// `barefs bench run`: any program on each stack.
#include "base/try.h"
#include "bench/workloads/program.h"
#include "cli/bench/comparison.h"
#include "cli/commands.h"

namespace barefs::cli {
namespace {

struct ProgramOptions {
  BenchOptions common{.has_fixed_work = true};
  bench::ProgramChoice program;
};

Result<int> run_users_program(const ProgramOptions& options) {
  if (options.program.command.empty()) {
    return fail(EINVAL, "there is no command to run; give it after --, as in '-- tar xf /a.tar'");
  }
  TRY_ASSIGN(const bench::Workload workload,
             bench::program_workload(options.program, output_directory_of(options.common)));
  return run_comparison(
      options.common, [&workload](const bench::WorkloadChoice&) { return std::vector{workload}; });
}

}  // namespace

void add_bench_run_command(Command& bench) {
  auto options = std::make_shared<ProgramOptions>();
  bench::ProgramChoice& program = options->program;
  Command& command = bench.add("run", "Time any program in the root of each stack's mount",
                               "barefs bench run --quick -- cp -a /usr/include .");
  command.explain(
      "The command gets its arguments unchanged, with no shell between. It is timed up to the end "
      "of a sync that follows it. If it fails, so does the benchmark. What it prints is kept in "
      "the folder 'output' beside the results.");
  add_run_flags(command, options->common);
  add_comparison_flags(command, options->common)
      .option("--prepare", "SCRIPT", &program.prepare,
              "For sh -c, once, in an empty directory of which each stack gets a copy")
      .option("--before", "SCRIPT", &program.before,
              "For sh -c, in the mount before each run, as to start a server; not timed")
      .option("--after", "SCRIPT", &program.after, "The same, after each run")
      .option("--operations", "N", &program.operations,
              "How many operations the command does (default 1)")
      .option("--name", "NAME", &program.name, "The workload's name (default: the program's)")
      .argument("COMMAND", &program.command, "The program, and its arguments")
      .takes_rest()
      .runs([options] { return run_users_program(*options); });
}

}  // namespace barefs::cli
