#include "tests/support/test_mount.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/text_file.h"
#include "tests/support/results.h"

namespace barefs {

std::string barefs_program() { return BAREFS_PROGRAM; }

ProcessOutcome run_barefs(Arguments arguments) {
  arguments.insert(arguments.begin(), barefs_program());
  return must(capture_program(arguments));
}

testing::AssertionResult exits_with(int exit_code, const ProcessOutcome& outcome) {
  if (outcome.exit_code == exit_code) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "exit code " << outcome.exit_code << "\n"
                                     << outcome.output << outcome.errors;
}

void await_exit(pid_t pid) {
  const FileDescriptor process(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0)));
  pollfd ended{process.get(), POLLIN, 0};
  if (process.valid()) ::poll(&ended, 1, -1);
}

void ImageTest::SetUp() {
  if (::geteuid() != 0 || !FileDescriptor::open("/dev/fuse", O_RDWR)) {
    GTEST_SKIP() << "needs root and /dev/fuse";
  }
  ::umask(022);
  ASSERT_EQ(::chmod(root_.path().c_str(), 0755), 0);  // Some tests act as other users.
  ASSERT_EQ(::mkdir(directory().c_str(), 0755), 0);
}

void ImageTest::TearDown() {
  if (is_mounted()) run_barefs({"umount", directory()});
  ::umount2(directory().c_str(), MNT_FORCE | MNT_DETACH);
}

void ImageTest::format(const Arguments& flash) {
  Arguments arguments{"mkfs", "-q", image()};
  arguments.insert(arguments.end(), flash.begin(), flash.end());
  must(output_if_successful("mkfs", run_barefs(arguments)));
}

void ImageTest::mount(const std::string& options) {
  must(output_if_successful(
      "mount", run_barefs({"mount", image(), directory(), "-o", "timing=off," + options})));
}

void ImageTest::unmount() { ASSERT_TRUE(exits_with(0, run_barefs({"umount", directory()}))); }

void ImageTest::remount(const std::string& options) {
  unmount();
  mount(options);
}

void ImageTest::kill_daemon() const {
  const pid_t daemon = daemon_pid();
  ASSERT_EQ(::kill(daemon, SIGKILL), 0);
  await_exit(daemon);
}

void ImageTest::crash() {
  kill_daemon();
  unmount();
}

bool ImageTest::is_mounted() const {
  return must(read_text_file("/proc/self/mounts")).find(" " + directory() + " ") !=
         std::string::npos;
}

pid_t ImageTest::daemon_pid() const { return stat_report().at("pid"); }

nlohmann::json ImageTest::stat_report() const {
  const std::string target = is_mounted() ? directory() : image();
  return nlohmann::json::parse(must(run_program({barefs_program(), "stat", "--json", target})));
}

std::map<std::string, uint64_t> ImageTest::requests_during(
    const std::function<void()>& work) const {
  const nlohmann::json before = stat_report().at("requests");
  work();
  std::map<std::string, uint64_t> counts = stat_report().at("requests");
  for (auto& [kind, count] : counts) count -= before.at(kind).get<uint64_t>();
  std::erase_if(counts, [](const auto& kind) { return kind.second == 0; });
  return counts;
}

testing::AssertionResult ImageTest::is_clean() const {
  return exits_with(0, run_barefs({"fsck", "-n", "-f", image()}));
}

void MountTest::SetUp() {
  ImageTest::SetUp();
  if (IsSkipped() || HasFatalFailure()) return;
  format();
  mount();
}

void MountTest::TearDown() {
  if (!IsSkipped()) {
    if (is_mounted()) unmount();
    EXPECT_TRUE(is_clean());
  }
  ImageTest::TearDown();
}

}  // namespace barefs
