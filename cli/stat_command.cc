#include "cli/stat_command.h"

#include <memory>
#include <nlohmann/json.hpp>

#include "base/try.h"
#include "cli/daemon/control_client.h"
#include "cli/daemon/stat_report.h"
#include "cli/ftl_stack.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "cli/stat_prometheus.h"
#include "cli/stat_text.h"
#include "cli/volume_report.h"

namespace barefs::cli {
namespace {

struct StatArguments {
  std::string target;
  bool json = false;
  bool prometheus = false;
};

Result<Json> stat_of_target(const std::string& target) {
  const ProgressLine line("reading");
  TRY_ASSIGN(std::optional<ControlClient> daemon, ControlClient::of_target(target));
  if (daemon) return daemon->call("stat", Json::object());
  TRY_ASSIGN(const std::optional<StatReport> volume, stat_of_volume_device(target));
  if (volume) return json_of(*volume);
  const Result<StatReport> baseline = stat_of_ftl_device(target);
  if (baseline) return json_of(*baseline);
  if (baseline.error().code != ENODATA) return fail(baseline.error());
  return explain_missing_volume(target);
}

Result<int> run_stat(const StatArguments& arguments) {
  if (arguments.json && arguments.prometheus) {
    return fail(EINVAL, "give --json or --prometheus, not both");
  }
  TRY_ASSIGN(const Json report, stat_of_target(arguments.target));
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
