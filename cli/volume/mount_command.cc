// `barefs mount`, also called mount.barefs.
#include <unistd.h>

#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/start_daemon.h"
#include "cli/text/output.h"
#include "daemon/departure.h"
#include "daemon/remount.h"
#include "daemon/volume/volume_daemon.h"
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

// The options of a remount are checked later, against the live mount.
Result<daemon::MountOptions> checked_options(const MountArguments& arguments) {
  TRY_ASSIGN(daemon::MountOptions options,
             daemon::parse_mount_options(arguments.options, arguments.sloppy));
  if (options.find("remount")) return options;
  TRY(daemon::check_fixed_options(
      options, {fmt::format("user_id={}", ::getuid()), fmt::format("group_id={}", ::getgid()),
                fmt::format("blksize={}", fs::kUnitBytes)}));
  TRY(daemon::check_image_options(options, arguments.device));
  return options;
}

Result<int> run_mount(const MountArguments& arguments) {
  const Result<daemon::MountOptions> options = checked_options(arguments);
  if (!options) {
    print_line(stderr, "mount.barefs: {}", options.error().describe());
    return kMountUsageExit;
  }
  if (arguments.fake) return 0;
  if (options->find("remount")) {
    TRY(daemon::remount(arguments.directory, *options));
    return 0;
  }
  // The readers of a served partition stand for different hosts, and its server keeps them apart.
  const bool may_share = options->read_only() && drivers::names_served_array(arguments.device);
  if (!may_share) TRY(daemon::wait_for_departing_daemon(arguments.device));
  TRY_ASSIGN(const std::string directory, daemon::resolve_mount_point(arguments.directory));
  TRY(fuse::check_can_mount());
  TRY(start_daemon(arguments.device, options->foreground, [&](daemon::Daemon& daemon) {
    return daemon::serve_volume(daemon, arguments.device, directory, *options);
  }));
  if (arguments.verbose && !options->foreground) {
    print_line(stderr, "{} is mounted on {}", arguments.device, directory);
  }
  return 0;
}

void list_mount_options(Command& command) {
  std::vector<Command::Glossary::Entry> entries;
  for (const daemon::OptionHelp& option : daemon::help_of_mount_options()) {
    entries.push_back({option.usage, option.meaning});
  }
  entries.push_back({"ro", "Write nothing at all, after a crash too"});
  entries.push_back({"remount", "Change ro, rw and the usual options of a live mount"});
  entries.push_back({"noatime, nosuid, ...", "The usual ones, as in mount(8)"});
  command.list("Mount options", std::move(entries));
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
