// `barefs emu fault`.

#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "device-emu/damage.h"

namespace barefs::cli {
namespace {

struct FaultArguments {
  std::string target;
  std::string fault;
  std::optional<uint64_t> pages;
  std::optional<uint64_t> erases;
  std::optional<uint64_t> days;
  std::optional<uint64_t> board;
  std::optional<uint64_t> bus;
  std::optional<uint64_t> chip;
  std::optional<uint64_t> block;
  uint64_t seed = 1;
};

Result<> check_fault_flags(const FaultArguments& arguments) {
  const std::string& fault = arguments.fault;
  const auto check = [&](std::string_view owner, std::string_view flag, bool given) -> Result<> {
    if (given == (fault == owner)) return {};
    if (given) return fail(EINVAL, "{} goes with {}, not with {}", flag, owner, fault);
    return fail(EINVAL, "{} needs {} N", owner, flag);
  };
  TRY(check("rot", "--pages", arguments.pages.has_value()));
  TRY(check("wear", "--erases", arguments.erases.has_value()));
  TRY(check("age", "--days", arguments.days.has_value()));
  TRY(check(fault == "kill" ? "kill" : "wipe", "--board", arguments.board.has_value()));
  if (arguments.block && !arguments.chip) return fail(EINVAL, "--block needs --chip N");
  if (arguments.chip && !arguments.bus) return fail(EINVAL, "--chip needs --bus N");
  return arguments.bus ? check("kill", "--bus", true) : Result<>();
}

Result<> cut_power_under(const std::string& directory) {
  TRY_ASSIGN(std::optional<daemon::ControlClient> daemon, daemon::daemon_of_target(directory));
  if (!daemon) return fail(EINVAL, "{} is not mounted, so it has no power to cut", directory);
  const Result<Json> answer = daemon->call("power-cut", Json::object());
  // The daemon's death is its answer.
  if (!answer && answer.error().code != ECONNRESET) return fail(answer.error());
  return {};
}

Result<> kill_part_of(const FaultArguments& arguments) {
  std::vector<uint64_t> path;
  for (const auto& step : {arguments.board, arguments.bus, arguments.chip, arguments.block}) {
    if (step) path.push_back(*step);
  }
  TRY_ASSIGN(std::optional<daemon::ControlClient> daemon,
             daemon::daemon_of_target(arguments.target));
  if (!daemon) {
    return device::change_image(arguments.target, daemon::wait_for_departing_daemon,
                                [&path](emu::Store& store) { return emu::kill_part(store, path); });
  }
  TRY(daemon->call("kill", {{"path", path}}));
  return {};
}

Result<> damage_store(emu::Store& store, const FaultArguments& arguments) {
  // This is a century, which a count of nanoseconds can still hold.
  constexpr uint64_t kMostDays = 36'500;
  const ProgressLine line("changing the image");
  if (arguments.pages) return emu::rot_pages(store, *arguments.pages, arguments.seed);
  if (arguments.board) return emu::wipe_board(store, *arguments.board);
  if (arguments.erases) {
    if (*arguments.erases > UINT32_MAX) return fail(EINVAL, "--erases is at most {}", UINT32_MAX);
    return emu::add_wear(store, static_cast<uint32_t>(*arguments.erases));
  }
  const uint64_t days = arguments.days.value_or(0);
  if (days > kMostDays) return fail(EINVAL, "--days is at most {}", kMostDays);
  return emu::add_age(store, std::chrono::days(days));
}

Result<int> run_emu_fault(const FaultArguments& arguments) {
  TRY(check_fault_flags(arguments));
  if (arguments.fault == "power-cut") {
    TRY(cut_power_under(arguments.target));
  } else if (arguments.fault == "kill") {
    TRY(kill_part_of(arguments));
  } else {
    TRY(device::change_image(arguments.target, daemon::wait_for_departing_daemon,
                             [&](emu::Store& store) { return damage_store(store, arguments); }));
  }
  return 0;
}

}  // namespace

void add_emu_fault_command(Command& emu) {
  auto arguments = std::make_shared<FaultArguments>();
  emu.add("fault", "Cut power under a mount, kill a part, or damage an image",
          "barefs emu fault a.img rot --pages 10")
      .argument("TARGET", &arguments->target,
                "A mount point for power-cut, either for kill, otherwise an image")
      .argument("FAULT", &arguments->fault, "What happens")
      .one_of({"power-cut", "rot", "wear", "age", "wipe", "kill"})
      .option("--pages", "N", &arguments->pages, "rot: pages to turn to garbage that reads as ok")
      .option("--seed", "N", &arguments->seed, "rot: decides which pages")
      .option("--erases", "N", &arguments->erases, "wear: erases to add to every block")
      .option("--days", "N", &arguments->days, "age: time to let pass")
      .option("--board", "N", &arguments->board,
              "wipe: the board to replace with a blank one; kill: the board that fails every "
              "operation from now on")
      .option("--bus", "N", &arguments->bus, "kill: only this bus of the board")
      .option("--chip", "N", &arguments->chip, "kill: only this chip of the bus")
      .option("--block", "N", &arguments->block, "kill: only this block of the chip")
      .runs([arguments] { return run_emu_fault(*arguments); });
}

}  // namespace barefs::cli
