// A real mount of a fresh image, driven through the built program as a user would.
//
//   class Names : public MountTest {};
//   TEST_F(Names, SurviveARemount) {
//     ... use path("a") ...
//     remount();
//   }
#pragma once

#include <gtest/gtest.h>
#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <map>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "base/process.h"
#include "tests/support/scratch_directory.h"

namespace barefs {

std::string barefs_program();

// Runs `barefs` with these arguments.
ProcessOutcome run_barefs(Arguments arguments);

// ASSERT_TRUE(exits_with(0, run_barefs(...))), which prints what the program said.
testing::AssertionResult exits_with(int exit_code, const ProcessOutcome& outcome);

// A directory, an image's name and a mount point, but no image yet. Skips the test unless it runs
// as root with FUSE. Whatever is left at the end is unmounted and deleted.
class ImageTest : public testing::Test {
 protected:
  void SetUp() override;
  void TearDown() override;

  // The default is a small array, which fills quickly.
  void format(const Arguments& flash = {"--size", "256M", "--set", "buses=2", "--set", "chips=2"});

  // With timing=off, unless `options` say otherwise.
  void mount(const std::string& options = "");
  void unmount();

  // Empties the kernel's cache, which can hide a wrong daemon.
  void remount(const std::string& options = "");

  // kill -9, then clears the dead mount away.
  void crash();
  void kill_daemon() const;  // And leaves the dead mount, for files that are still open.

  [[nodiscard]] bool is_mounted() const;
  [[nodiscard]] pid_t daemon_pid() const;
  [[nodiscard]] nlohmann::json stat_report() const;

  // The requests of each kind that reach the daemon while `work` runs, where there are any.
  std::map<std::string, uint64_t> requests_during(const std::function<void()>& work) const;

  // A full check that changes nothing.
  [[nodiscard]] testing::AssertionResult is_clean() const;

  [[nodiscard]] std::string scratch(const std::string& name) const { return root_ / name; }
  [[nodiscard]] std::string image() const { return scratch("a.img"); }
  [[nodiscard]] std::string directory() const { return scratch("mnt"); }
  [[nodiscard]] std::string path(const std::string& name) const { return scratch("mnt/" + name); }

 private:
  ScratchDirectory root_;
};

// Starts formatted and mounted, and must end with a clean fsck.
class MountTest : public ImageTest {
 protected:
  void SetUp() override;
  void TearDown() override;
};

// Waits for any process to end, a child or not.
void await_exit(pid_t pid);

}  // namespace barefs
