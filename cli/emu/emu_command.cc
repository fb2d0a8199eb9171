// `barefs emu`: makes, measures, damages and shares emulated arrays.
#include <filesystem>

#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/status/trace_call.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "device-emu/store/image.h"

namespace barefs::cli {
namespace {

struct EmuArguments {
  emu::ProfileChoice flash;
  std::string target;
  std::string name;
  uint32_t count = 0;
  double seconds = 1;
};

Result<int> run_emu_create(const EmuArguments& arguments) {
  TRY(device::require_image_name(arguments.target));
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  TRY(emu::create_image(arguments.target, profile));
  const Geometry& g = profile.geometry;
  print_line(stderr, "{}: {} of {} (boards {}, buses {}, chips {}, blocks {}, pages {} of {})",
             arguments.target, format_size(g.raw_bytes()), profile.name, g.boards, g.buses, g.chips,
             g.blocks_per_chip, g.pages_per_block, format_size(g.page_bytes));
  return 0;
}

Result<int> run_emu_profiles(const EmuArguments& arguments) {
  if (!arguments.name.empty()) {
    TRY_ASSIGN(const std::string_view text, emu::stock_profile_text(arguments.name));
    fmt::print("{}", text);
    return 0;
  }
  for (const std::string_view name : emu::stock_profile_names()) {
    TRY_ASSIGN(const emu::Profile profile, emu::make_profile({.profile = std::string(name)}));
    fmt::print("{:<12}{}\n", name, profile.description);
  }
  return 0;
}

Result<int> run_emu_add_boards(const EmuArguments& arguments) {
  const auto report = [&](uint32_t boards, uint64_t raw_bytes) {
    print_line(stderr, "{}: {} boards now, {} in all; 'barefs grow' takes them into a volume",
               arguments.target, boards, format_size(raw_bytes));
  };
  TRY_ASSIGN(std::optional<daemon::ControlClient> daemon,
             daemon::daemon_of_target(arguments.target));
  if (daemon) {
    TRY_ASSIGN(const Json answer, daemon->call("add-boards", {{"count", arguments.count}}));
    report(answer.value("boards", 0U), answer.value("raw_bytes", uint64_t{0}));
    return 0;
  }
  TRY(device::change_image(arguments.target, daemon::wait_for_departing_daemon,
                           [&](emu::Store& store) -> Result<> {
                             TRY(store.add_boards(arguments.count));
                             report(store.geometry().boards, store.geometry().raw_bytes());
                             return {};
                           }));
  return 0;
}

Result<int> run_emu_trace(const EmuArguments& arguments) {
  TRY(record_trace("trace", arguments.target, arguments.name, arguments.seconds));
  return 0;
}

}  // namespace

void add_emu_command(Command& root) {
  auto arguments = std::make_shared<EmuArguments>();
  Command& emu = root.add("emu", "Work with emulated flash", "barefs emu create --size 1G a.img");

  Command& create = emu.add("create", "Make a blank array",
                            "barefs emu create --profile bluedbm --size 1G a.img");
  add_flash_flags(create, arguments->flash)
      .argument("IMAGE", &arguments->target, "The file to make")
      .runs([arguments] { return run_emu_create(*arguments); });

  emu.add("profiles", "List the profiles, or print one as TOML",
          "barefs emu profiles minflash > mine.toml")
      .argument("NAME", &arguments->name, "A stock profile")
      .required(false)
      .such_as(stock_profiles())
      .runs([arguments] { return run_emu_profiles(*arguments); });

  emu.add("add-boards", "Add blank boards to an array", "barefs emu add-boards /mnt 3")
      .argument("TARGET", &arguments->target, "A mount point or an image")
      .argument("N", &arguments->count, "How many")
      .runs([arguments] { return run_emu_add_boards(*arguments); });

  add_emu_dump_commands(emu);
  add_emu_fault_command(emu);

  emu.add("trace", "Record what the buses and chips under a mount do, for Perfetto",
          "barefs emu trace /mnt trace.json --seconds 2")
      .argument("DIR", &arguments->target, "A mount point")
      .argument("FILE", &arguments->name, "The trace to write")
      .option("--seconds", "S", &arguments->seconds, "For how long (default 1)")
      .runs([arguments] { return run_emu_trace(*arguments); });

  add_emu_bench_commands(emu);
  add_emu_serve_command(emu);
}

}  // namespace barefs::cli
