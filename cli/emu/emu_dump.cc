// `barefs emu import` and `barefs emu export`.
#include "base/log.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "device/raw_dump.h"

namespace barefs::cli {
namespace {

struct DumpArguments {
  emu::ProfileChoice flash;
  std::string dump;
  std::string image;
  bool skip_bad = false;
};

Result<int> run_emu_import(const DumpArguments& arguments) {
  TRY(device::require_image_name(arguments.image));
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  ProgressLine line("importing");
  const auto show = [&line](uint64_t done, uint64_t total) { line.show("importing", done, total); };
  TRY(device::import_dump(profile, {arguments.dump, arguments.image, arguments.skip_bad, show}));
  return 0;
}

Result<int> run_emu_export(const DumpArguments& arguments) {
  TRY(device::require_image_name(arguments.image));
  EventLoop loop(Clock::virtual_time);
  TRY_ASSIGN(const auto image,
             daemon::open_device(loop, arguments.image, {.read_only = true, .timed = false}));
  ProgressLine line("exporting");
  const auto show = [&line](uint64_t done, uint64_t total) { line.show("exporting", done, total); };
  TRY_ASSIGN(const uint64_t unreadable,
             device::export_dump(loop, image->flash(), arguments.dump, show));
  if (unreadable > 0) {
    log(Severity::warning, "{} of the pages could not be read, and hold noise in {}", unreadable,
        arguments.dump);
  }
  return 0;
}

}  // namespace

void add_emu_dump_commands(Command& emu) {
  auto arguments = std::make_shared<DumpArguments>();
  Command& importing = emu.add("import", "Make an image from raw pages, such as nanddump's",
                               "barefs emu import --profile small-slc --size 128M unit.raw a.img");
  importing.explain(
      "The flags must describe the flash that the pages came from, or are meant for. Dump a device "
      "with 'nanddump --bb=padbad', and without its spare bytes.");
  add_flash_flags(importing, arguments->flash)
      .flag("--skip-bad", arguments->skip_bad, "Step over bad blocks, as nandwrite does")
      .argument("RAW", &arguments->dump, "The pages, without spare bytes")
      .argument("IMAGE", &arguments->image, "The file to make")
      .runs([arguments] { return run_emu_import(*arguments); });

  emu.add("export", "Write an image's pages as 'nanddump --bb=padbad' would",
          "barefs emu export a.img a.raw")
      .argument("IMAGE", &arguments->image, "An emulator image")
      .argument("RAW", &arguments->dump, "The file to make, or a pipe")
      .runs([arguments] { return run_emu_export(*arguments); });
}

}  // namespace barefs::cli
