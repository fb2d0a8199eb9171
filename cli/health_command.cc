#include "cli/health_command.h"

#include <memory>
#include <nlohmann/json.hpp>

#include "base/try.h"
#include "cli/daemon/control_client.h"
#include "cli/daemon/daemon.h"
#include "cli/health_text.h"
#include "cli/offline_volume.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "cli/volume_report.h"
#include "fs/maintain/scrub/paths.h"

namespace barefs::cli {
namespace {

constexpr int kHealthWell = 0;
constexpr int kHealthWarning = 1;
constexpr int kHealthFailing = 2;
constexpr int kHealthUnknown = 3;

// `barefs scrub` lists any number of them.
constexpr size_t kMostDamagedFilesListed = 1000;

struct HealthArguments {
  std::string target;
  bool json = false;
};

// Each damaged file goes to `on_damaged` by itself, so that no message grows with the damage.
Task<Result<Json>> examine(fs::Volume& volume, std::function<void(const Json&)> on_damaged) {
  co_await volume.probe_flash();
  co_await volume.space();  // Deleted files leave the list when they are reclaimed.
  co_await volume.review_damaged_files();
  const Json stat = json_of(report_of(volume));

  std::set<fs::InodeId> files;
  for (const auto& entry : volume.core().health_log.damaged()) {
    if (files.size() < kMostDamagedFilesListed) files.insert(entry.first);
  }
  const auto paths = co_await fs::find_paths(volume.store(), files);
  for (const fs::InodeId file : files) {
    Json damaged = {{"inode", number_of(file)}};
    if (paths && paths->contains(file)) damaged["path"] = paths->at(file);
    on_damaged(damaged);
  }
  Json report;
  for (const char* key : {"label", "uuid", "capacity", "wear", "health"})
    report[key] = stat.at(key);
  co_return report;
}

Result<Json> health_of_target(const std::string& target) {
  const ProgressLine line("examining");
  Json damaged = Json::array();
  const auto collect = [&damaged](const Json& file) { damaged.push_back(file); };
  TRY_ASSIGN(std::optional<ControlClient> daemon, ControlClient::of_target(target));
  Result<Json> report =
      daemon ? daemon->call("health", Json::object(), collect)
             : with_offline_volume(target, OfflineAccess::read, [&collect](fs::Volume& volume) {
                 return examine(volume, collect);
               });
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
                                {"1", "There is a warning"},
                                {"2", "It is failing or damaged"},
                                {"3", "The command cannot tell, or was used wrongly"}})
          .runs([arguments] { return run_health(*arguments); });
  command.failure_exit_code = command.usage_exit_code = kHealthUnknown;
}

void serve_health_requests(Daemon& daemon, fs::Volume& volume) {
  daemon.handle("health", [&volume](ControlCall& call) {
    return examine(volume, [&call](const Json& file) { call.report(file); });
  });
}

}  // namespace barefs::cli
