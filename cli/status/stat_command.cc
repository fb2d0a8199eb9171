// `barefs stat`.

#include "base/try.h"
#include "cli/commands.h"
#include "cli/status/report_text.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/target.h"

namespace barefs::cli {
namespace {

struct StatArguments {
  std::string target;
  bool json = false;
  bool prometheus = false;
};

Result<Json> read_stat(const std::string& target) {
  const ProgressLine line("reading");
  return daemon::stat_of_target(target);
}

Result<int> run_stat(const StatArguments& arguments) {
  if (arguments.json && arguments.prometheus) {
    return fail(EINVAL, "give --json or --prometheus, not both");
  }
  TRY_ASSIGN(const Json report, read_stat(arguments.target));
  if (arguments.json) {
    print_json(report);
  } else if (arguments.prometheus) {
    fmt::print("{}", stat_as_prometheus(report, arguments.target));
  } else {
    fmt::print("{}", stat_as_text(report));
  }
  return 0;
}

}  // namespace

void add_stat_command(Command& root) {
  auto arguments = std::make_shared<StatArguments>();
  root.add("stat", "Show space, traffic, wear and health", "barefs stat /mnt --json")
      .argument("TARGET", &arguments->target, "A mount point or a device, of either stack")
      .flag("--json", arguments->json, "Print JSON")
      .flag("--prometheus", arguments->prometheus, "Print Prometheus's text format")
      .runs([arguments] { return run_stat(*arguments); });
}

}  // namespace barefs::cli
