// `barefs bench`: the stacks side by side, and the speed targets.
#include <algorithm>

#include "base/try.h"
#include "bench/array/array_bench.h"
#include "bench/targets/targets.h"
#include "bench/workloads/catalogue.h"
#include "cli/bench/bench_options.h"
#include "cli/bench/bench_session.h"
#include "cli/bench/comparison.h"
#include "cli/commands.h"

namespace barefs::cli {
namespace {

Result<int> run_suites(BenchOptions options) {
  if (options.names) {
    TRY_ASSIGN(options.workloads.names, comma_list("--workloads", *options.names));
  }
  if (options.clients) {
    TRY_ASSIGN(options.workloads.ycsb_clients, client_counts(*options.clients));
  }
  return run_comparison(options, bench::choose_workloads);
}

Result<int> run_targets(BenchOptions options) {
  if (options.is_full && options.workloads.quick)
    return fail(EINVAL, "give --full or --quick, but not both");
  if (!options.repeats) options.repeats = 1;
  TRY_ASSIGN(const BenchSetup setup, bench_setup(options));
  bench::TargetPlan plan{.parts = {bench::kTargetParts.begin(), bench::kTargetParts.end()},
                         .profile = setup.profile,
                         .experiment = setup.experiment,
                         .workloads = setup.workloads,
                         .is_full = options.is_full,
                         .has_time_limit = options.seconds.has_value()};
  if (options.parts) {
    TRY_ASSIGN(plan.parts, comma_list("--only", *options.parts));
  }
  TRY_ASSIGN(plan.states, chosen_states(options, "aged"));
  return run_bench_session(options.out, setup.profile,
                           std::bind_front(bench::measure_targets, std::cref(plan)));
}

Result<int> run_array(const BenchOptions& options) {
  std::vector<std::string> parts(bench::kArrayParts.begin(), bench::kArrayParts.end());
  if (options.parts) {
    TRY_ASSIGN(parts, comma_list("--only", *options.parts));
  }
  return run_bench_session(options.out, std::nullopt, std::bind_front(bench::measure_array, parts));
}

void add_server_flags(Command& command, bench::ServerChoice& server) {
  command.option("--server", "PATH", &server.path, "YCSB's mysqld or mariadbd (default mariadbd)")
      .option("--server-option", "OPTION", &server.options,
              "For that server, as in --server-option=--innodb-doublewrite=0; may be repeated");
}

void add_comparison(Command& bench, const std::string& name, std::vector<std::string> suites,
                    std::string summary, std::string example) {
  auto options = std::make_shared<BenchOptions>();
  bench::WorkloadChoice& workloads = options->workloads;
  workloads.suites = std::move(suites);
  Command& command = bench.add(name, std::move(summary), std::move(example));
  add_run_flags(command, *options);
  add_time_limit_flag(command, *options);
  add_comparison_flags(command, *options)
      .option("--workloads", "LIST", &options->names, "Only these stock workloads")
      .runs([options] { return run_suites(*options); });
  if (std::ranges::count(workloads.suites, "ycsb") > 0) {
    command.option("--clients", "LIST", &options->clients, "YCSB's clients (default 1,8)")
        .option("--warm-up", "N", &options->warm_up,
                "Untimed updates of YCSB's table, while each image is prepared")
        .option(
            "-P,--ycsb-file", "FILE", &workloads.ycsb_files,
            "A YCSB property file; it overrides those before it, unless it has a workload= line")
        .option("-p,--ycsb-property", "KEY=VALUE", &workloads.ycsb_settings,
                "Overrides a YCSB property, such as recordcount");
    add_server_flags(command, workloads.server);
  }
  if (std::ranges::count(workloads.suites, "fio") > 0) {
    command.option("--fio-file", "FILE", &workloads.fio_files, "A fio job file");
  }
}

void add_targets(Command& bench) {
  auto options = std::make_shared<BenchOptions>();
  Command& command = bench.add("targets", "Measure barefs against its targets for speed and scale",
                               "barefs bench targets --only flash,cleaning");
  add_run_flags(command, *options);
  add_time_limit_flag(command, *options);
  add_server_flags(command, options->workloads.server);
  command
      .option("--only", "LIST", &options->parts,
              "Of ycsb, others, flash, parity, rocksdb, scale, cleaning and full-board")
      .flag("--full", options->is_full, "Shorten no run; it then takes several hours")
      .option("--states", "LIST", &options->states, "For the part 'others' (default aged)")
      .runs([options] { return run_targets(*options); });
}

void add_array(Command& bench) {
  auto options = std::make_shared<BenchOptions>();
  bench
      .add("array", "Measure scaling, balancing and scans, in virtual time",
           "barefs bench array --only scan")
      .option("--out", "DIR", &options->out, "Where the results go (default barefs-results)")
      .option("--only", "LIST", &options->parts, "Of scaling,balance,scan")
      .runs([options] { return run_array(*options); });
}

}  // namespace

void add_bench_command(Command& root) {
  Command& bench = root.add("bench", "Compare barefs with a kernel file system on a page FTL",
                            "barefs bench all --quick");
  bench.explain(
      "Each command prints a table, and writes results.json, results.csv and report.html. The "
      "baseline needs "
      "root; '--stacks barefs' does not. ycsb needs MariaDB's server or MySQL's, "
      "and fio needs fio.");
  add_comparison(bench, "ycsb", {"ycsb"},
                 "YCSB on MariaDB or MySQL: the workloads published, a, b, c, d, e and f",
                 "barefs bench ycsb --workloads published --states aged --clients 8");
  add_comparison(bench, "fio", {"fio"}, "Sequential, random and sync-heavy fio jobs",
                 "barefs bench fio --fio-file mine.fio");
  add_comparison(bench, "files", {"files"},
                 "A tree unpacked, read, searched and deleted, a log and a mail server",
                 "barefs bench files --stacks barefs,ftl");
  add_comparison(bench, "all", {"ycsb", "fio", "files"}, "All three suites",
                 "barefs bench all --quick");
  add_bench_run_command(bench);
  add_bench_replay_command(bench);
  add_bench_overwrite_command(bench);
  add_targets(bench);
  add_array(bench);
  add_ideal_mount_command(bench);
}

}  // namespace barefs::cli
