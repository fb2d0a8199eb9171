#include "daemon/ftl/kernel_fs.h"

#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/loop_device.h"
#include "base/printable.h"
#include "base/try.h"
#include "ftl/settings.h"
#include "fuse/kernel_mount.h"

namespace barefs::daemon {
namespace {

// ext4 must not zero its tables in the background, in the middle of a benchmark.
std::vector<KernelFs> known_file_systems() {
  return {
      {"ext4",
       "e2fsprogs",
       {"mkfs.ext4", "-q", "-F", "-m", "0", "-T", "default", "-E",
        "lazy_itable_init=0,lazy_journal_init=0"},
       {"e2fsck", "-f", "-n"}},
      {"xfs", "xfsprogs", {"mkfs.xfs", "-q", "-f"}, {"xfs_repair", "-n"}},
      {"btrfs",
       "btrfs-progs",
       {"mkfs.btrfs", "-q", "-f", "--metadata", "single"},
       {"btrfs", "check", "--readonly"}},
      {"f2fs", "f2fs-tools", {"mkfs.f2fs", "-q", "-f"}, {"fsck.f2fs", "--dry-run", "-f"}},
  };
}

Result<ProcessOutcome> run_on_device(Arguments command, const std::string& device) {
  command.push_back(device);
  return capture_program(command);
}

// Mounts the device nowhere, for as long as it takes to ask.
Result<uint64_t> free_bytes_on(const std::string& type, const std::string& device) {
  const FileDescriptor root = fuse::mount_detached(type, {{"source", device}});
  struct statvfs space {};
  if (!root.valid() || ::fstatvfs(root.get(), &space) != 0) {
    return fail_errno("the kernel cannot mount the " + type + " file system");
  }
  return uint64_t{space.f_bavail} * space.f_frsize;
}

}  // namespace

std::vector<std::string> KernelFs::names() {
  std::vector<std::string> all;
  for (const KernelFs& kind : known_file_systems()) all.push_back(kind.name);
  return all;
}

Result<KernelFs> KernelFs::named(std::string_view name) {
  for (const KernelFs& kind : known_file_systems()) {
    if (kind.name == name) return kind;
  }
  return fail(ENODEV, "the FTL holds no file system that this program knows; format it again");
}

Result<> KernelFs::check_available() const {
  for (const std::string& program : {maker.front(), checker.front()}) {
    if (!find_program(program)) {
      return fail(ENOENT, "{} is not installed; install the package {}", program, package);
    }
  }
  if (const FileDescriptor context(::fsopen(name.c_str(), FSOPEN_CLOEXEC)); !context.valid()) {
    return fail(ENODEV, "this kernel cannot mount {0}; run 'modprobe {0}', or choose another --fs",
                name);
  }
  return {};
}

Result<> KernelFs::make(const std::string& device) const {
  TRY_ASSIGN(ProcessOutcome outcome, run_on_device(maker, device));
  TRY(output_if_successful(maker.front(), std::move(outcome)));
  return {};
}

Result<> KernelFs::check(const std::string& device) const {
  TRY(free_bytes_on(name, device));
  TRY_ASSIGN(const ProcessOutcome outcome, run_on_device(checker, device));
  if (outcome.exit_code == 0) return {};
  return fail(EUCLEAN, "{} found errors: {}", checker.front(),
              as_one_line(outcome.errors + outcome.output));
}

Result<uint64_t> KernelFs::free_bytes_when_new(uint64_t disk_bytes) const {
  const FileDescriptor memory(
      ::memfd_create(unique_backing_name("barefs-ftl-trial").c_str(), MFD_CLOEXEC));
  if (!memory.valid() || ::ftruncate(memory.get(), static_cast<off_t>(disk_bytes)) != 0) {
    return fail_errno("cannot make a disk in memory");
  }
  TRY_ASSIGN(const LoopDevice device, LoopDevice::attach(memory, {.block_bytes = ftl::kUnitBytes}));
  TRY(make(device.path));
  return free_bytes_on(name, device.path);
}

Result<uint64_t> KernelFs::disk_bytes_to_hold(uint64_t bytes) const {
  // The overhead grows with the size, so each correction leaves a few hundredths of the error. It
  // also grows in steps, so the exact size may not exist.
  constexpr int kMostTrials = 4;
  const uint64_t tolerance = bytes / 1000;
  uint64_t disk_bytes = round_up(bytes + bytes / 32, ftl::kUnitBytes);
  for (int trial = 0; trial < kMostTrials; ++trial) {
    TRY_ASSIGN(const uint64_t free, free_bytes_when_new(disk_bytes));
    if (free >= bytes && free - bytes <= tolerance) break;
    disk_bytes = round_up(disk_bytes + bytes + tolerance / 2 - free, ftl::kUnitBytes);
  }
  return disk_bytes;
}

}  // namespace barefs::daemon
