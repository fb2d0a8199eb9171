// The storage stacks under test, driven through the barefs command line as a user would.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "base/process.h"
#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

// barefs, barefs-uncompressed, ftl-slc if the flash can have an SLC buffer, and ftl. `kernel_fs` is
// what the last two carry.
std::vector<Stack> default_stacks(const std::string& kernel_fs, const emu::Profile& flash);

// In the order given, but with the bound last: the first stack is the one under test. A stack that
// is named twice is compared with itself.
Result<std::vector<Stack>> stacks_named(const std::vector<std::string>& names,
                                        const std::string& kernel_fs, const emu::Profile& flash);

// Gives each stack of barefs these mount options, and the bound those of them that concern FUSE.
Result<> add_mount_options(const std::vector<std::string>& options, std::vector<Stack>& stacks);

// Gives each stack of barefs these options of mkfs.barefs. The baselines get --spare too, so
// that they hold as much.
Result<> add_mkfs_options(const std::vector<std::string>& options, std::vector<Stack>& stacks);

// One image, and the place where it gets mounted.
struct Rig {
  static Result<Rig> in(const std::string& empty_directory, const std::string& program,
                        const emu::ProfileChoice& flash);

  Result<> format(const Stack& stack) const;
  Result<> fsck(const Heartbeat& heartbeat) const;

  // The erases of a block so far. The image must not be mounted.
  Result<double> mean_wear() const;

  std::string program;  // The barefs executable.
  Arguments flash_flags;
  std::string image;
  std::string directory;
};

// Destroying it unmounts, by force if need be.
class Mount {
 public:
  // The rig must outlive the mount.
  static Result<Mount> of(const Rig& rig, const Stack& stack, bool timed_flash);

  // The stack "ideal", holding a copy of a directory. It leaves the rig's image alone.
  static Result<Mount> of_bound(const Rig& rig, const Stack& stack, const std::string& contents,
                                bool timed_flash);

  Mount(Mount&& other) noexcept : rig_(std::exchange(other.rig_, nullptr)) {}
  Mount& operator=(Mount&&) = delete;
  Mount(const Mount&) = delete;
  Mount& operator=(const Mount&) = delete;
  ~Mount();

  // The counters run from the mount, or for the machine from its boot.
  Result<Usage> usage() const;

  // What the daemon's requests between these two calls waited for. The bound cannot say.
  Result<> begin_split() const;
  Result<LatencySplits> end_split() const;

  Result<> unmount();

  // And clears away the dead mount.
  Result<> cut_power();

 private:
  explicit Mount(const Rig& rig) : rig_(&rig) {}

  const Rig* rig_;
};

}  // namespace barefs::bench
