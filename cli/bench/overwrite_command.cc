// `barefs bench overwrite`: steady random overwrites of all the data on each stack.
#include "base/try.h"
#include "bench/workloads/overwrite.h"
#include "cli/bench/comparison.h"
#include "cli/commands.h"

namespace barefs::cli {
namespace {

struct OverwriteOptions {
  BenchOptions common{.has_fixed_work = true, .needs_room = true, .usual_states = "aged"};
  std::string request_size = "8K";
};

Result<int> run_overwrite(OverwriteOptions options) {
  TRY_ASSIGN(const uint64_t request_bytes,
             with_context("--request-size", parse_size(options.request_size)));
  bench::WorkloadChoice& choice = options.common.workloads;
  if (options.common.names) {
    TRY_ASSIGN(choice.names, comma_list("--workloads", *options.common.names));
  }
  TRY_ASSIGN(choice.clients, one_client_count(options.common));
  return run_comparison(options.common, std::bind_front(bench::overwrite_workloads, request_bytes));
}

}  // namespace

void add_bench_overwrite_command(Command& bench) {
  auto options = std::make_shared<OverwriteOptions>();
  BenchOptions& common = options->common;
  Command& command = bench.add("overwrite", "Write amplification under steady random overwrites",
                               "barefs bench overwrite --virtual --quick --vary fill=50,70,80,90");
  command.explain(
      "One file takes all the space that --fill allows. It is overwritten at random, round after "
      "round, until the flash's traffic is steady.");
  command.option("--workloads", "LIST", &common.names, "Of uniform,zipf")
      .option("--request-size", "SIZE", &options->request_size, "Of each write (default 8K)")
      .option("--clients", "N", &common.clients, "The writes in flight (default 8)");
  add_virtual_flag(command, common);
  add_run_flags(command, common);
  add_comparison_flags(command, common).runs([options] { return run_overwrite(*options); });
}

}  // namespace barefs::cli
