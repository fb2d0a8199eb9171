// `barefs scrub`.

#include "base/printable.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "fs/maintain/scrub/paths.h"

namespace barefs::cli {
namespace {

// As fsck(8) has it for errors that are left.
constexpr int kScrubFoundDamage = 4;

struct ScrubArguments {
  std::string directory;
  bool json = false;
};

Result<Json> request_scrub(const std::string& directory) {
  TRY_ASSIGN(std::optional<daemon::ControlClient> daemon, daemon::daemon_of_target(directory));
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
  if (const uint64_t bytes = figure(report, "bytes_reconstructed"); bytes > 0) {
    fmt::print("{} of damaged data was reconstructed from parity\n", format_size(bytes));
  }
  if (const uint64_t groups = figure(report, "groups_with_wrong_parity"); groups > 0) {
    fmt::print("the parity was wrong in {} of the groups\n", groups);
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

}  // namespace barefs::cli
