#include "cli/scrub_command.h"

#include <memory>
#include <nlohmann/json.hpp>

#include "base/printable.h"
#include "base/try.h"
#include "cli/daemon/control_client.h"
#include "cli/daemon/daemon.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "fs/maintain/scrub/paths.h"
#include "fs/volume/scrub.h"

namespace barefs::cli {
namespace {

// As fsck(8) has it for errors that are left.
constexpr int kScrubFoundDamage = 4;

struct ScrubArguments {
  std::string directory;
  bool json = false;
};

// Each range is a message of its own, so that no message grows with the damage.
void send_damage(ControlCall& call, const fs::DamagedFile& file) {
  for (const fs::ByteRange range : file.ranges) {
    Json damage = {{"inode", number_of(file.inode)},
                   {"offset", range.first},
                   {"length", range.end - range.first}};
    if (!file.path.empty()) damage["path"] = file.path;
    call.report({{"damage", std::move(damage)}});
  }
}

Json json_of_scrub(const fs::ScrubReport& report) {
  return {{"index_nodes", report.index_nodes},
          {"data_bytes", report.data_bytes},
          {"lone_nodes", report.lone_nodes},
          {"lost_nodes", report.lost_nodes},
          {"blocks_rewritten", report.blocks_rewritten},
          {"blocks_left_weak", report.blocks_left_weak},
          {"damaged_files", report.damaged.size()}};
}

Task<Result<Json>> answer_scrub(Daemon& daemon, fs::Volume& volume, ControlCall& call) {
  constexpr std::chrono::milliseconds kReportPeriod{250};
  Nanos next_report{0};
  const auto progress = [&](std::string_view stage, uint64_t done, uint64_t total) {
    if (daemon.loop().now() >= next_report) {
      next_report = daemon.loop().now() + kReportPeriod;
      call.report({{"stage", stage}, {"done", done}, {"total", total}});
    }
    return !daemon.leaving() && !call.abandoned();
  };
  CO_TRY_ASSIGN(const fs::ScrubReport report, co_await fs::scrub(volume, progress));
  for (const fs::DamagedFile& file : report.damaged) send_damage(call, file);
  co_return json_of_scrub(report);
}

Result<Json> request_scrub(const std::string& directory) {
  TRY_ASSIGN(std::optional<ControlClient> daemon, ControlClient::of_target(directory));
  if (!daemon)
    return fail(EINVAL, "{} is not mounted; mount it, or use 'fsck.barefs -f'", directory);
  ProgressLine line("scrubbing");
  Json damage = Json::array();
  TRY_ASSIGN(Json report, daemon->call("scrub", Json::object(), [&](const Json& message) {
    if (message.contains("damage")) return damage.push_back(message.at("damage"));
    line.show(message.value("stage", ""), message.value("done", uint64_t{0}),
              message.value("total", uint64_t{0}));
  }));
  report["damage"] = std::move(damage);
  return report;
}

void print_scrub(const std::string& directory, const Json& report) {
  const auto figure = [](const Json& json, const char* key) {
    return json.value(key, uint64_t{0});
  };
  for (const Json& range : report.at("damage")) {
    fmt::print(
        "{}: bytes {} to {} are lost, and read as EIO until they are overwritten or deleted\n",
        fs::describe_file(fs::InodeId{figure(range, "inode")}, range.value("path", "")),
        figure(range, "offset"), figure(range, "offset") + figure(range, "length") - 1);
  }
  if (const uint64_t lost = figure(report, "lost_nodes"); lost > 0) {
    fmt::print("{} index nodes have no sound copy; unmount, and run fsck.barefs -y\n", lost);
  }
  if (const uint64_t left = figure(report, "blocks_left_weak"); left > 0) {
    fmt::print("{} weak blocks could not be rewritten; 'barefs stat' shows the volume's health\n",
               left);
  }
  fmt::print(
      "{}: read {} of data and {} index nodes; {} bad index copies, {} blocks rewritten, {} "
      "files damaged\n",
      printable(directory), format_size(figure(report, "data_bytes")),
      figure(report, "index_nodes"), figure(report, "lone_nodes"),
      figure(report, "blocks_rewritten"), figure(report, "damaged_files"));
}

Result<int> run_scrub(const ScrubArguments& arguments) {
  TRY_ASSIGN(const Json report, request_scrub(arguments.directory));
  if (arguments.json) {
    print_json(report);
  } else {
    print_scrub(arguments.directory, report);
  }
  const bool is_sound = report.at("damage").empty() && report.value("lost_nodes", 0U) == 0;
  return is_sound ? 0 : kScrubFoundDamage;
}

}  // namespace

void add_scrub_command(Command& root) {
  auto arguments = std::make_shared<ScrubArguments>();
  root.add("scrub", "Check all of a mounted volume, and rewrite what is weak", "barefs scrub /mnt")
      .argument("DIR", &arguments->directory, "A mount point")
      .flag("--json", arguments->json, "Print JSON")
      .list("Exit status", {{"0", "Nothing is damaged"},
                            {"1", "The scrub could not run"},
                            {"4", "Something is damaged, and has been named"}})
      .runs([arguments] { return run_scrub(*arguments); });
}

void serve_scrub_requests(Daemon& daemon, fs::Volume& volume) {
  daemon.handle("scrub", [&](ControlCall& call) { return answer_scrub(daemon, volume, call); });
}

}  // namespace barefs::cli
