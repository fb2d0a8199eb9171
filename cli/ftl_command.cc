#include "cli/ftl_command.h"

#include <memory>

#include "base/try.h"
#include "cli/ftl_format.h"
#include "cli/ftl_mount.h"
#include "cli/ftl_stack.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "ftl/export/kernel_fs.h"

namespace barefs::cli {
namespace {

// Yields the kind of file system that was found clean.
Result<ftl::KernelFs> check_baseline(const std::string& name) {
  TRY(ftl::check_can_export());
  const ProgressLine line("checking");
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto stack, FtlStack::open(loop, name, {.timed = false}));
  TRY(stack->mount_disk());
  TRY_ASSIGN(const ftl::KernelFs kind, ftl::KernelFs::named(stack->disk->stats().settings.content));
  TRY(kind.check_available());
  TRY(stack->lend_and_unmount([&kind](const std::string& path) { return kind.check(path); }));
  return kind;
}

Result<int> run_ftl_check(const std::string& name) {
  TRY_ASSIGN(const ftl::KernelFs kind, check_baseline(name));
  print_line(stdout, "{}: {} finds the {} file system clean", name, kind.checker.front(),
             kind.name);
  return 0;
}

void add_ftl_format(Command& parent) {
  auto arguments = std::make_shared<FtlFormatArguments>();
  Command& command = parent.add("format", "Make an FTL, and a kernel file system on it",
                                "barefs ftl format --size 8G --slc-buffer b.img");
  add_flash_flags(command, arguments->flash)
      .flag("--slc-buffer", arguments->slc_buffer, "Send flushes to SLC-mode blocks")
      .option("--fs", "TYPE", &arguments->file_system, "The file system; ext4 by default")
      .one_of(ftl::KernelFs::names())
      .option("--export", "SIZE", &arguments->exported_size,
              "The disk's size; by default it holds as much as barefs would")
      .flag("-f,--force", arguments->force, "Overwrite what the device holds")
      .argument("DEVICE", &arguments->device, "The flash; an image is created if there is none")
      .runs([arguments] { return run_ftl_format(*arguments); });
}

void add_ftl_mount(Command& parent) {
  auto arguments = std::make_shared<FtlMountArguments>();
  parent.add("mount", "Mount the baseline", "barefs ftl mount b.img /mnt")
      .argument("DEVICE", &arguments->device, "Flash that 'barefs ftl format' has formatted")
      .argument("DIR", &arguments->directory, "The mount point")
      .option("-o", "OPTIONS", &arguments->options,
              "The usual mount options, and timing=real|off, commit=SECONDS, hostsync, verify, "
              "foreground")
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
  add_ftl_format(parent);
  add_ftl_mount(parent);
  auto device = std::make_shared<std::string>();
  parent
      .add("check", "Replay the journal, then run the file system's own checker",
           "barefs ftl check b.img")
      .argument("DEVICE", device.get(), "A baseline that is not mounted")
      .runs([device] { return run_ftl_check(*device); });
}

}  // namespace barefs::cli
