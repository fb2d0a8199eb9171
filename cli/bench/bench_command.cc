// `barefs bench`: the stacks side by side, and the speed targets.
#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <charconv>

#include "base/process.h"
#include "base/try.h"
#include "bench/array/array_bench.h"
#include "bench/runner/experiment.h"
#include "bench/runner/stack.h"
#include "bench/targets/targets.h"
#include "bench/workloads/catalogue.h"
#include "bench/workloads/ycsb/spec.h"
#include "cli/bench/bench_session.h"
#include "cli/commands.h"
#include "cli/device_flags.h"

namespace barefs::cli {
namespace {

struct BenchOptions {
  emu::ProfileChoice flash;
  bench::WorkloadChoice workloads;
  std::string out = "barefs-results";
  std::string kernel_fs = "ext4";
  std::optional<std::string> names;  // These five are lists, with commas.
  std::optional<std::string> stacks;
  std::optional<std::string> states;
  std::optional<std::string> clients;
  std::optional<std::string> parts;
  std::vector<std::string> mount_options;
  std::optional<uint64_t> repeats;
  std::optional<uint64_t> seconds;
  std::optional<uint64_t> warm_up;
  std::optional<std::string> scratch;
  std::optional<std::string> cache;
};

// In lower case, without spaces.
Result<std::vector<std::string>> comma_list(const char* flag, const std::string& text) {
  std::vector<std::string> items = absl::StrSplit(
      absl::AsciiStrToLower(text), absl::ByAnyChar(", \t\n\v\f\r"), absl::SkipEmpty());
  if (items.empty()) return fail(EINVAL, "{} is empty; give it a list, or leave it out", flag);
  return items;
}

Result<std::vector<uint32_t>> client_counts(const std::string& text) {
  TRY_ASSIGN(const auto items, comma_list("--clients", text));
  std::vector<uint32_t> counts;
  for (const std::string& item : items) {
    uint32_t count = 0;
    const char* end = item.data() + item.size();
    if (std::from_chars(item.data(), end, count).ptr != end || count < 1 ||
        count > bench::kMaxYcsbClients) {
      return fail(EINVAL, "--clients: \"{}\" is not a number from 1 to {}", item,
                  bench::kMaxYcsbClients);
    }
    counts.push_back(count);
  }
  return counts;
}

Result<std::vector<bench::State>> chosen_states(const BenchOptions& options, const char* usual) {
  TRY_ASSIGN(const auto items, comma_list("--states", options.states.value_or(usual)));
  std::vector<bench::State> states;
  for (const std::string& item : items) {
    if (item != "fresh" && item != "aged") {
      return fail(EINVAL, "--states: \"{}\" is neither fresh nor aged", item);
    }
    states.push_back(item == "fresh" ? bench::State::fresh : bench::State::aged);
  }
  return states;
}

// What the flags of add_run_flags() say.
struct BenchSetup {
  emu::Profile profile;
  bench::Experiment experiment;  // Without stacks or cases.
  bench::WorkloadChoice workloads;
};

Result<BenchSetup> bench_setup(const BenchOptions& options) {
  // These only keep out what cannot have been meant, and what would overflow a count or a time.
  constexpr uint64_t kMostRepeats = 100;
  constexpr uint64_t kMostSeconds = 1'000'000;
  const bool quick = options.workloads.quick;
  const uint64_t repeats = options.repeats.value_or(quick ? 2 : 3);
  const uint64_t seconds = options.seconds.value_or(quick ? 1 : 0);
  if (repeats < 1 || repeats > kMostRepeats) {
    return fail(EINVAL, "--repeats is {}, but must be from 1 to {}", repeats, kMostRepeats);
  }
  if (seconds > kMostSeconds) return fail(EINVAL, "--seconds must be at most {}", kMostSeconds);

  BenchSetup setup{.experiment = {.flash = options.flash,
                                  .repeats = static_cast<uint32_t>(repeats),
                                  .scratch_directory = options.scratch,
                                  .cache_directory = options.cache},
                   .workloads = options.workloads};
  setup.workloads.ycsb_warm_up = options.warm_up.value_or(0);
  if (quick && !options.flash.size) setup.experiment.flash.size = "1G";
  TRY_ASSIGN(setup.profile, emu::make_profile(setup.experiment.flash));
  TRY_ASSIGN(setup.experiment.program, own_executable());
  setup.workloads.raw_flash_bytes = setup.profile.geometry.raw_bytes();
  if (seconds > 0) setup.workloads.time_limit = std::chrono::seconds(seconds);
  return setup;
}

Result<int> run_comparison(const BenchOptions& options) {
  TRY_ASSIGN(BenchSetup setup, bench_setup(options));
  bench::Experiment& experiment = setup.experiment;
  experiment.stacks = bench::default_stacks(options.kernel_fs, setup.profile);
  if (options.stacks) {
    TRY_ASSIGN(const auto names, comma_list("--stacks", *options.stacks));
    TRY_ASSIGN(experiment.stacks, bench::stacks_named(names, options.kernel_fs, setup.profile));
  }
  TRY(with_context("--mount-option",
                   bench::add_mount_options(options.mount_options, experiment.stacks)));
  if (options.names) {
    TRY_ASSIGN(setup.workloads.names, comma_list("--workloads", *options.names));
  }
  if (options.clients) {
    TRY_ASSIGN(setup.workloads.ycsb_clients, client_counts(*options.clients));
  }
  TRY_ASSIGN(const auto states,
             chosen_states(options, options.workloads.quick ? "aged" : "fresh,aged"));
  TRY_ASSIGN(const auto workloads, bench::choose_workloads(setup.workloads));
  experiment.cases = bench::cases_of(workloads, states);
  return run_bench_session(options.out, setup.profile,
                           std::bind_front(bench::run_experiment, std::cref(experiment)));
}

Result<int> run_targets(const BenchOptions& options) {
  TRY_ASSIGN(const BenchSetup setup, bench_setup(options));
  bench::TargetPlan plan{.parts = {bench::kTargetParts.begin(), bench::kTargetParts.end()},
                         .profile = setup.profile,
                         .experiment = setup.experiment,
                         .workloads = setup.workloads};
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

void add_run_flags(Command& command, BenchOptions& options) {
  add_flash_flags(command, options.flash)
      .flag("--quick", options.workloads.quick, "A first look: 1 GiB of flash, and short runs")
      .option("--out", "DIR", &options.out, "Where the results go (default barefs-results)")
      .option("--repeats", "N", &options.repeats, "Runs of each stack in each case (default 3)")
      .option("--seconds", "N", &options.seconds, "Ends each run after this long; 0 for no limit")
      .option("--scratch", "DIR", &options.scratch, "Where the images lie (default: memory)")
      .option("--cache", "DIR", &options.cache, "Keeps prepared images here, and reuses them");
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
  command.option("--workloads", "LIST", &options->names, "Only these stock workloads")
      .option("--stacks", "LIST", &options->stacks,
              "Of barefs,barefs-uncompressed,ftl-slc,ftl and the bound ideal; the first is "
              "compared with the rest")
      .option("--states", "LIST", &options->states, "Of fresh,aged")
      .option("--mount-option", "OPTION", &options->mount_options,
              "For barefs's mounts, as in --mount-option=no_open; may be repeated")
      .option("--fs", "NAME", &options->kernel_fs, "The baseline's file system (default ext4)")
      .one_of({"ext4", "xfs", "btrfs"})
      .runs([options] { return run_comparison(*options); });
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
  add_server_flags(command, options->workloads.server);
  command
      .option("--only", "LIST", &options->parts, "Of ycsb,others,flash,scale,cleaning,full-board")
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
      "Each command prints a table, and writes results.json and report.html. The baseline needs "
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
  add_targets(bench);
  add_array(bench);
  add_ideal_mount_command(bench);
}

}  // namespace barefs::cli
