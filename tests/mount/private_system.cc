#include "tests/mount/private_system.h"

#include <sys/mount.h>

#include <array>
#include <filesystem>
#include <thread>

#include "base/text_file.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

constexpr std::chrono::seconds kHangGuard{60};

}  // namespace

std::string name_of_served(const testing::TestParamInfo<Served>& served) {
  constexpr std::array kNames{"Volume", "Baseline", "Ideal"};
  return kNames.at(static_cast<size_t>(served.param));
}

std::string SystemTest::public_program() {
  std::filesystem::copy(barefs_program(), scratch("barefs"),
                        std::filesystem::copy_options::skip_existing);
  return scratch("barefs");
}

ProcessOutcome SystemTest::barefs_as(uid_t user, Arguments arguments) {
  arguments.insert(arguments.begin(), public_program());
  return run_as_user(user, arguments);
}

Arguments SystemTest::command_to_mount(Served served) {
  const std::string program = barefs_program();
  if (served == Served::ideal)
    return {program, "bench", "mount-ideal", directory(), "--timing", "off"};
  if (served == Served::volume) {
    format();
    return {program, "mount", image(), directory(), "-o", "timing=off"};
  }
  must(run_program({program, "ftl", "format", "--size", "256M", "--set", "buses=2", "--set",
                    "chips=2", image()}));
  return {program, "ftl", "mount", image(), directory(), "-o", "timing=off"};
}

void SystemTest::set_fuse_device_mode(mode_t mode) {
  ASSERT_EQ(::mkdir(scratch("dev").c_str(), 0755), 0);
  ASSERT_EQ(::mount("tmpfs", scratch("dev").c_str(), "tmpfs", 0, nullptr), 0);
  ASSERT_EQ(::mknod(scratch("dev/fuse").c_str(), S_IFCHR, status_of("/dev/fuse").st_rdev), 0);
  ASSERT_EQ(::chmod(scratch("dev/fuse").c_str(), mode), 0);
  ASSERT_EQ(::mount(scratch("dev/fuse").c_str(), "/dev/fuse", "", MS_BIND, nullptr), 0);
}

void SystemTest::let_user_mount(uid_t user) {
  set_fuse_device_mode(0666);
  for (const std::string& own : {image(), directory()}) {
    ASSERT_EQ(::chown(own.c_str(), user, user), 0);
  }
}

void SystemTest::install_helpers(const std::vector<std::string>& names) {
  std::filesystem::create_directory(scratch("sbin"));
  for (const std::string& name : names) {
    std::filesystem::create_symlink(public_program(), scratch(fmt::format("sbin/{}.barefs", name)));
  }
  for (const char* name : {"mount", "mkfs", "fsck"}) {
    if (const auto tool = find_program(name)) std::filesystem::copy(*tool, scratch("sbin"));
  }
  ASSERT_EQ(::mount(scratch("sbin").c_str(), "/sbin", "", MS_BIND, nullptr), 0);
}

void PrivateSystemTest::SetUp() {
  SystemTest::SetUp();
  if (!IsSkipped()) own_.emplace(image());
}

void PrivateSystemTest::TearDown() {
  SystemTest::TearDown();
  own_.reset();
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + kHangGuard;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

ProcessOutcome run_with_hang_guard(const Arguments& arguments) {
  Process process = must(Process::start(arguments));
  if (!process.ends_within(kHangGuard)) return {.exit_code = -1, .errors = "it hangs"};
  return process.wait();
}

char scheduling_state(const std::string& folder) {
  const std::string status = read_text_file(folder + "/stat").value_or(") X");
  return status.at(status.rfind(')') + 2);
}

}  // namespace barefs
