#include "cli/mount_command.h"

#include <sys/mount.h>
#include <unistd.h>

#include <memory>

#include "base/try.h"
#include "cli/daemon/departure.h"
#include "cli/device.h"
#include "cli/output.h"
#include "cli/remount.h"
#include "cli/volume_daemon.h"
#include "fs/format/extent.h"
#include "fuse/kernel_mount.h"
#include "rawflash/drivers/array/served_array.h"

namespace barefs::cli {
namespace {

// As mount(8) has them.
constexpr int kMountUsageExit = 1;
constexpr int kMountFailureExit = 32;

struct MountArguments {
  std::string device;
  std::string directory;
  std::vector<std::string> options;
  bool sloppy = false;
  bool fake = false;
  bool verbose = false;
  bool no_mtab = false;
  std::string type;
};

Result<> check_options_of_new_mount(const MountOptions& options, const std::string& device) {
  TRY(check_fixed_options(
      options, {fmt::format("user_id={}", ::getuid()), fmt::format("group_id={}", ::getgid()),
                fmt::format("blksize={}", fs::kUnitBytes)}));
  return check_image_options(options, device);
}

Result<int> run_mount(const MountArguments& arguments) {
  const Result<MountOptions> options = parse_mount_options(arguments.options, arguments.sloppy);
  const bool is_remount = options && (options->kernel_flags & MS_REMOUNT) != 0;
  Result<> usable;
  if (!options) usable = fail(options.error());
  if (options && !is_remount) usable = check_options_of_new_mount(*options, arguments.device);
  if (!usable) {
    print_line(stderr, "mount.barefs: {}", usable.error().describe());
    return kMountUsageExit;
  }
  if (arguments.fake) return 0;
  if (is_remount) {
    TRY(remount(arguments.directory, *options));
    return 0;
  }
  // The readers of a served partition stand for different hosts, and its server keeps them apart.
  const bool may_share = options->read_only() && drivers::names_served_array(arguments.device);
  if (!may_share) TRY(wait_for_departing_daemon(arguments.device));
  TRY(fs::check_can_mount(arguments.directory));
  TRY_ASSIGN(const std::string directory, resolve_path(arguments.directory));
  TRY(run_daemon(arguments.device, options->foreground, [&](Daemon& daemon) {
    return serve_volume(daemon, arguments.device, directory, *options);
  }));
  if (arguments.verbose && !options->foreground) {
    print_line(stderr, "{} is mounted on {}", arguments.device, directory);
  }
  return 0;
}

void list_mount_options(Command& command) {
  command.list("Mount options",
               {{"timing=real|off",
                 "Whether an image takes as long as the flash that it models (default real)"},
                {"compress=zstd|none", "For data that is written from now on (default zstd)"},
                {"commit=SECONDS", "How long a change may wait in memory (default 2)"},
                {"balance=on|off", "Spread data that is read often over the array (default on)"},
                {"hostsync",
                 "Sync the image file at each barrier, so that a crash of the host loses nothing"},
                {"verify", "Read back each write; the default where the device hides failures"},
                {"allow_other", "Let other users in; the default for root"},
                {"foreground", "Stay attached, and log to standard error"},
                {"ro", "Write nothing at all, after a crash too"},
                {"remount", "Change ro, rw and the usual options of a live mount"},
                {"noatime, nosuid, ...", "The usual ones, as in mount(8)"}});
}

}  // namespace

void add_mount_command(Command& root) {
  auto arguments = std::make_shared<MountArguments>();
  Command& command =
      root.add("mount", "Mount a volume; returns once it is live", "mount.barefs a.img /mnt")
          .argument("DEVICE", &arguments->device, "An emulator image, or a flash device")
          .argument("DIR", &arguments->directory, "The mount point")
          .option("-o", "OPTIONS", &arguments->options, "Mount options, with commas between them")
          .flag("-s", arguments->sloppy, "Pass over unknown options")
          .flag("-f", arguments->fake, "Check the options, and mount nothing")
          .flag("-v", arguments->verbose, "Say what was mounted")
          .flag("-n", arguments->no_mtab, "Ignored; mount(8) may pass it")
          .option("-t", "TYPE", &arguments->type, "Ignored; mount(8) may pass it")
          .runs([arguments] { return run_mount(*arguments); });
  command.explain(
      "A daemon stays behind and logs to syslog. 'barefs umount' ends it once all is on flash. "
      "mount(8) runs this program for the type barefs, so a line in /etc/fstab works too.");
  list_mount_options(command);
  list_kinds_of_device(command).list("Exit status", {{"0", "The mount is live"},
                                                     {"1", "Bad usage, or a bad option"},
                                                     {"32", "The mount failed"}});
  command.has_own_program = true;
  command.usage_exit_code = kMountUsageExit;
  command.failure_exit_code = kMountFailureExit;
}

}  // namespace barefs::cli
