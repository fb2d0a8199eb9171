// `barefs health`.

#include "base/try.h"
#include "cli/commands.h"
#include "cli/status/report_text.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/target.h"
#include "fs/volume/health_report.h"

namespace barefs::cli {
namespace {

constexpr int kHealthWell = 0;
constexpr int kHealthWarning = 1;
constexpr int kHealthFailing = 2;
constexpr int kHealthUnknown = 3;

struct HealthArguments {
  std::string target;
  bool json = false;
};

Result<Json> health_of_target(const std::string& target) {
  const ProgressLine line("examining");
  Json damaged = Json::array();
  const auto collect = [&damaged](const Json& file) { damaged.push_back(file); };
  Result<Json> report =
      daemon::ask_volume(target, daemon::OfflineAccess::read, "health", Json::object(), collect);
  if (report) (*report)["damaged"] = std::move(damaged);
  return report;
}

Result<int> run_health(const HealthArguments& arguments) {
  TRY_ASSIGN(const Json report, health_of_target(arguments.target));
  if (arguments.json) {
    print_json(report);
  } else {
    fmt::print("{}", health_as_text(report));
  }
  const std::string state = report.at("health").at("state");
  if (state == name_of(fs::HealthState::ok)) return kHealthWell;
  return state == name_of(fs::HealthState::failing) ? kHealthFailing : kHealthWarning;
}

}  // namespace

void add_health_command(Command& root) {
  auto arguments = std::make_shared<HealthArguments>();
  Command& command =
      root.add("health", "Say whether a volume is well, wearing out or damaged",
               "barefs health /mnt")
          .argument("TARGET", &arguments->target, "A mount point or a device")
          .flag("--json", arguments->json, "Print JSON")
          .explain(
              "It checks that each chip answers, and otherwise reports what the volume has met so "
              "far. 'barefs scrub' reads all the data, and so finds damage that no one has met.")
          .list("Exit status", {{"0", "The volume is well"},
                                {"1", "There is a warning, or parity is making up for a lost part"},
                                {"2", "It is failing or damaged"},
                                {"3", "The command cannot tell, or was used wrongly"}})
          .runs([arguments] { return run_health(*arguments); });
  command.failure_exit_code = command.usage_exit_code = kHealthUnknown;
}

}  // namespace barefs::cli
