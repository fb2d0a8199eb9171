// A test that changes what the whole system shares, such as /sbin, /dev/fuse or /etc/fstab, does so
// under PrivateMounts, by mounting its own over them.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tests/mount/system_calls.h"
#include "tests/support/test_mount.h"

namespace barefs {

inline constexpr uid_t kNobody = 65534;  // fusermount3 wants a user with a name.

enum class Served { volume, baseline, ideal };

std::string name_of_served(const testing::TestParamInfo<Served>& served);

class SystemTest : public ImageTest {
 protected:
  // The build directory may be closed to other users, so they get a copy of the program.
  std::string public_program();
  ProcessOutcome barefs_as(uid_t user, Arguments arguments);

  // Prepares the image for a stack, and returns the command that mounts it.
  Arguments command_to_mount(Served served);

  // These need PrivateMounts.
  void set_fuse_device_mode(mode_t mode);
  void let_user_mount(uid_t user);

  // Puts these of our names where mount(8), mkfs(8) and fsck(8) look.
  void install_helpers(const std::vector<std::string>& names = {"mount", "mount.fuseblk",
                                                                "mount.fuse", "mkfs", "fsck"});
};

// All of the test runs under PrivateMounts.
class PrivateSystemTest : public SystemTest {
 protected:
  void SetUp() override;
  void TearDown() override;

 private:
  std::optional<PrivateMounts> own_;
};

// Whether `condition` comes to hold. The wait is only a guard against a hang.
bool eventually(const std::function<bool()>& condition);

// Runs a program that may hang, in which case its exit code is -1.
ProcessOutcome run_with_hang_guard(const Arguments& arguments);

// The letter that ps(1) shows, for a folder such as /proc/1 or /proc/1/task/1.
char scheduling_state(const std::string& folder);

}  // namespace barefs
