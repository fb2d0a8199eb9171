// `barefs ftl`: the baseline, a kernel file system on a page-mapped FTL.
#include <fmt/format.h>

#include "base/try.h"
#include "cli/commands.h"
#include "cli/start_daemon.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/ftl/ftl_daemon.h"
#include "daemon/ftl/kernel_fs.h"
#include "daemon/ftl/stack.h"

namespace barefs::cli {
namespace {

struct FtlMountArguments {
  std::string device;
  std::string directory;
  std::vector<std::string> options;
  std::string allocation;
  std::string cleaning;
  bool discard = false;
};

// Yields the kind of file system that was found clean.
Result<daemon::KernelFs> check_baseline(const std::string& name) {
  TRY(fuse::check_can_export());
  const ProgressLine line("checking");
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto stack, daemon::FtlStack::open(loop, name, {.timed = false}));
  TRY(stack->mount_disk());
  TRY_ASSIGN(const daemon::KernelFs kind,
             daemon::KernelFs::named(stack->disk->stats().settings.content));
  TRY(kind.check_available());
  TRY(stack->lend_and_unmount([&kind](const std::string& path) { return kind.check(path); }));
  return kind;
}

Result<int> run_ftl_check(const std::string& name) {
  TRY_ASSIGN(const daemon::KernelFs kind, check_baseline(name));
  print_line(stdout, "{}: {} finds the {} file system clean", name, kind.checker.front(),
             kind.name);
  return 0;
}

Result<int> run_ftl_mount(const FtlMountArguments& arguments) {
  daemon::BaselineMount mount{.device = arguments.device, .discard = arguments.discard};
  if (arguments.allocation == "way-first") mount.settings.allocation = ftl::Allocation::way_first;
  if (arguments.allocation == "random") mount.settings.allocation = ftl::Allocation::random;
  if (arguments.cleaning == "cost-benefit") mount.settings.cleaning = ftl::Cleaning::cost_benefit;
  TRY_ASSIGN(mount.options, daemon::parse_mount_options(arguments.options));
  TRY(daemon::check_baseline_options(mount.options));
  TRY(daemon::check_image_options(mount.options, mount.device));
  TRY_ASSIGN(mount.directory, daemon::resolve_mount_point(arguments.directory));
  TRY(fuse::check_can_export());
  TRY(start_daemon(mount.device, mount.options.foreground,
                   [&](daemon::Daemon& daemon) { return daemon::serve_baseline(daemon, mount); }));
  return 0;
}

std::string help_of_baseline_options() {
  std::vector<std::string> usages;
  for (const daemon::OptionHelp& option : daemon::help_of_mount_options()) {
    if (option.is_for_baseline) usages.push_back(option.usage);
  }
  return fmt::format("The usual mount options, and {}", fmt::join(usages, ", "));
}

void add_ftl_mount(Command& parent) {
  auto arguments = std::make_shared<FtlMountArguments>();
  parent.add("mount", "Mount the baseline", "barefs ftl mount b.img /mnt")
      .argument("DEVICE", &arguments->device, "Flash that 'barefs ftl format' has formatted")
      .argument("DIR", &arguments->directory, "The mount point")
      .option("-o", "OPTIONS", &arguments->options, help_of_baseline_options())
      .option("--allocation", "ORDER", &arguments->allocation,
              "The order in which chips are written; channel-first by default")
      .one_of({"channel-first", "way-first", "random"})
      .option("--cleaning", "POLICY", &arguments->cleaning,
              "How victims are chosen; greedy by default")
      .one_of({"greedy", "cost-benefit"})
      .flag("--discard", arguments->discard, "Have the file system discard space as it frees it")
      .runs([arguments] { return run_ftl_mount(*arguments); });
}

}  // namespace

void add_ftl_command(Command& root) {
  Command& parent = root.add("ftl", "The baseline: a kernel file system on a page-mapped FTL",
                             "barefs ftl format b.img && barefs ftl mount b.img /mnt");
  parent.explain(
      "These commands need root, for the loop device that the kernel sees. 'barefs umount', "
      "'barefs stat' and 'barefs top' work on the baseline too.");
  add_ftl_format_command(parent);
  add_ftl_mount(parent);
  auto device = std::make_shared<std::string>();
  parent
      .add("check", "Replay the journal, then run the file system's own checker",
           "barefs ftl check b.img")
      .argument("DEVICE", device.get(), "A baseline that is not mounted")
      .runs([device] { return run_ftl_check(*device); });
}

}  // namespace barefs::cli
