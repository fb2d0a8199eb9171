// `barefs bench mount-ideal`.

#include "base/try.h"
#include "bench/ideal/ideal_daemon.h"
#include "bench/results.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/start_daemon.h"
#include "fuse/kernel_mount.h"

namespace barefs::cli {
namespace {

struct IdealMountArguments {
  std::string directory;
  emu::ProfileChoice flash;
  std::optional<std::string> contents;
  std::string timing = "real";
  fuse::Features features;
};

Result<int> run_ideal_mount(const IdealMountArguments& arguments) {
  TRY_ASSIGN(const std::string directory, daemon::resolve_mount_point(arguments.directory));
  TRY(fuse::check_can_mount());
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  bench::FlashWaits waits;
  if (arguments.timing == "real") {
    TRY_ASSIGN(waits, bench::FlashWaits::of(profile));
  }
  TRY(start_daemon(bench::kIdeal, false, [&](daemon::Daemon& daemon) -> Result<> {
    bench::IdealFs files(daemon.loop(), bench::MemoryTree(profile.geometry.raw_bytes()), waits);
    if (arguments.contents) TRY(files.tree.load(*arguments.contents));
    return bench::serve_ideal(daemon, files, profile.geometry, directory, arguments.features);
  }));
  return 0;
}

}  // namespace

void add_ideal_mount_command(Command& bench) {
  auto arguments = std::make_shared<IdealMountArguments>();
  Command& command = bench.add("mount-ideal", "Mount the stack 'ideal', a bound that is in memory",
                               "barefs bench mount-ideal /mnt --profile minflash-mlc");
  command
      .explain(
          "It waits one read of the chosen flash for each read, and one fast program for each "
          "sync. It holds as much as that flash, in memory, and 'barefs umount' discards it all.")
      .argument("DIR", &arguments->directory, "The mount point");
  add_flash_flags(command, arguments->flash)
      .option("--from", "DIR", &arguments->contents, "Starts with a copy of these files")
      .option("--timing", "MODE", &arguments->timing, "With 'off' it never waits (default real)")
      .one_of({"real", "off"})
      .flag("--no-open", arguments->features.no_open, "As the mount option no_open")
      .flag("--writeback-cache", arguments->features.writeback_cache,
            "As the mount option writeback_cache")
      .runs([arguments] { return run_ideal_mount(*arguments); });
}

}  // namespace barefs::cli
