#include <gmock/gmock.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/xattr.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/text_file.h"
#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

// A sanitizer's runtime maps terabytes, and opens descriptors and threads of its own.
class ResourceLimit : public PrivateSystemTest {
 protected:
  void SetUp() override {
    if (!std::string_view(BAREFS_SANITIZE).empty()) GTEST_SKIP() << "a sanitizer needs far more";
    PrivateSystemTest::SetUp();
  }

  static Arguments limited(const std::string& resource, uint64_t limit, Arguments command) {
    command.insert(command.begin(),
                   {"prlimit", "--core=0", fmt::format("--{}={}", resource, limit)});
    return command;
  }

  // Below this the dynamic loader fails, before any of the program runs.
  static uint64_t least_to_load(const std::string& resource, uint64_t step) {
    constexpr int kLoaderFailed = 127;
    uint64_t least = step;
    for (uint64_t limit = step;; limit += step) {
      const int exit_code =
          must(capture_program(limited(resource, limit, {barefs_program(), "--version"})))
              .exit_code;
      if (exit_code == 0) return least;
      if (exit_code == kLoaderFailed) least = limit + step;
    }
  }

  static void set_limit(pid_t process, decltype(RLIMIT_AS) resource, rlim_t value) {
    rlimit limit{};
    ASSERT_EQ(::prlimit(process, resource, nullptr, &limit), 0);
    limit.rlim_cur = value;
    ASSERT_EQ(::prlimit(process, resource, &limit, nullptr), 0);
  }
};

class LimitAtTheStart : public ResourceLimit, public testing::WithParamInterface<Served> {
 protected:
  // Raises the limit until the mount succeeds, and then expects it to stand up to work.
  void sweep(const std::string& resource, uint64_t first,
             const std::function<uint64_t(uint64_t)>& next) {
    if (command_.empty()) command_ = command_to_mount(GetParam());
    for (uint64_t limit = first; !is_mounted(); limit = next(limit)) {
      SCOPED_TRACE(fmt::format("--{}={}", resource, limit));
      const ProcessOutcome outcome = run_with_hang_guard(limited(resource, limit, command_));
      if (outcome.exit_code == 0) break;
      ASSERT_TRUE(exits_with(GetParam() == Served::volume ? 32 : 1, outcome));
      ASSERT_THAT(outcome.errors, testing::HasSubstr("'ulimit -"));
      ASSERT_FALSE(is_mounted());
    }
    const std::string text = noise(kMiB) + std::string(31 * kMiB, 'x');
    ASSERT_TRUE(
        is_ok(open_file(path("a"), O_WRONLY | O_CREAT | O_SYNC).write_at(0, bytes_of(text))));
    EXPECT_TRUE(read_at(open_file(path("a"), O_RDONLY), 0, text.size()) == text);
    const pid_t daemon = daemon_pid();
    ASSERT_EQ(::kill(daemon, SIGTERM), 0);
    await_exit(daemon);
    EXPECT_FALSE(is_mounted());
  }

 private:
  Arguments command_;
};

TEST_P(LimitAtTheStart, OfMemoryGivesAMessageOrAMountThatWorks) {
  constexpr uint64_t kStep = 256 * kKiB;
  for (const char* resource : {"as", "data"}) {
    sweep(resource, least_to_load(resource, kStep) + kStep,
          [](uint64_t limit) { return limit + limit / 32; });
  }
}

TEST_P(LimitAtTheStart, OfDescriptorsGivesAMessageOrAMountThatWorks) {
  // ctest leaves a descriptor open in its tests, and the loader needs the one that it would take.
  ASSERT_EQ(::close_range(3, ~0U, CLOSE_RANGE_CLOEXEC), 0);
  sweep("nofile", 4, [](uint64_t limit) { return limit + 1; });
}

INSTANTIATE_TEST_SUITE_P(Limits, LimitAtTheStart,
                         testing::Values(Served::volume, Served::baseline, Served::ideal),
                         name_of_served);

// Root is exempt from this limit, and it counts all of a user's processes, so the test makes up a
// user.
TEST_F(ResourceLimit, OfThreadsGivesAMessageOrAMountThatWorks) {
  format();
  constexpr uid_t kLoner = 61099;
  put_file(scratch("passwd"), fmt::format("loner:x:{0}:{0}::/:/bin/sh\n", kLoner));
  ASSERT_EQ(::mount(scratch("passwd").c_str(), "/etc/passwd", "", MS_BIND, nullptr), 0);
  let_user_mount(kLoner);
  const Arguments command{public_program(), "mount", image(),
                          directory(),      "-o",    "timing=off,hostsync"};
  for (uint64_t limit = 1;; ++limit) {
    const ProcessOutcome outcome = run_as_user(kLoner, limited("nproc", limit, command));
    if (outcome.exit_code == 0) break;
    ASSERT_TRUE(exits_with(32, outcome)) << limit;
    ASSERT_THAT(outcome.errors, testing::HasSubstr("'ulimit -u'")) << limit;
    ASSERT_FALSE(is_mounted()) << limit;
  }
  unmount();
}

TEST_F(ResourceLimit, EndsNoOtherCommandWithoutAMessage) {
  format();
  const std::string program = barefs_program();
  const std::vector<std::pair<Arguments, int>> commands{{{program, "mkfs", "-f", image()}, 1},
                                                        {{program, "fsck", "-f", image()}, 8},
                                                        {{program, "health", image()}, 3},
                                                        {{program, "stat", image()}, 1}};
  for (const auto& [resource, step] :
       {std::pair<std::string, uint64_t>("as", kMiB), {"nofile", 1}}) {
    const uint64_t first = least_to_load(resource, step) + step;
    for (const auto& [command, failure] : commands) {
      for (uint64_t limit = first;; limit += step) {
        const ProcessOutcome outcome = run_with_hang_guard(limited(resource, limit, command));
        if (outcome.exit_code == 0) break;
        ASSERT_TRUE(exits_with(failure, outcome)) << command[1] << " " << resource << " " << limit;
        ASSERT_THAT(outcome.errors, testing::HasSubstr("'ulimit -"));
      }
    }
  }
}

TEST_F(ResourceLimit, OfMemoryThatFallsUnderADaemonEndsItWithAMessage) {
  format({"--size", "8G"});
  const std::string value = noise(60 * kKiB);
  for (const uint64_t shortfall : {0 * kMiB, 32 * kMiB, 128 * kMiB}) {
    SCOPED_TRACE(shortfall);
    Process daemon = must(Process::start(limited("as", kGiB,
                                                 {barefs_program(), "mount", image(), directory(),
                                                  "-o", "timing=off,commit=1000,foreground"})));
    ASSERT_TRUE(
        eventually([&daemon] { return daemon.errors().find("is mounted") != std::string::npos; }));
    const std::string note = path(std::to_string(shortfall));
    put_file(note, "not synced");
    {
      const FileDescriptor file = open_file(note, O_WRONLY);
      const uint64_t pages =
          std::stoull(must(read_text_file(fmt::format("/proc/{}/statm", daemon.pid()))));
      set_limit(daemon.pid(), RLIMIT_AS,
                pages * static_cast<uint64_t>(::getpagesize()) - shortfall);
      // Attributes stay in memory until a checkpoint, as file data does not.
      for (int count = 0; count < 2000; ++count) {
        const std::string name = fmt::format("user.{}", count);
        if (::fsetxattr(file.get(), name.c_str(), value.data(), value.size(), 0) != 0) break;
      }
    }
    ASSERT_TRUE(daemon.ends_within(std::chrono::seconds(60)));
    const ProcessOutcome outcome = daemon.wait();
    EXPECT_TRUE(exits_with(32, outcome));
    EXPECT_THAT(outcome.errors, testing::HasSubstr("out of memory"));
    if (is_mounted()) unmount();
    EXPECT_TRUE(is_clean());
    if (shortfall > 0) continue;
    mount();
    EXPECT_EQ(contents_of(note), "not synced");
    unmount();
  }
}

TEST_F(ResourceLimit, OfDescriptorsThatFallsUnderADaemonLeavesItServing) {
  format();
  mount();
  const pid_t daemon = daemon_pid();
  const std::set<std::string> open = names_in(fmt::format("/proc/{}/fd", daemon));
  for (rlim_t limit = 1; limit <= open.size() + 4; ++limit) {
    SCOPED_TRACE(limit);
    set_limit(daemon, RLIMIT_NOFILE, limit);
    Process stat = must(Process::start({barefs_program(), "stat", directory()}));
    ASSERT_EQ(errno_of_open(path(std::to_string(limit)), O_WRONLY | O_CREAT | O_SYNC), 0);
    // Below what it has open, the daemon cannot even take a connection to refuse it.
    if (limit < open.size()) set_limit(daemon, RLIMIT_NOFILE, open.size() + 4);
    ASSERT_TRUE(stat.ends_within(std::chrono::seconds(60)));
    const ProcessOutcome outcome = stat.wait();
    EXPECT_TRUE(outcome.exit_code == 0 ||
                outcome.errors.find("no file descriptor left") != std::string::npos)
        << outcome.errors;
  }
}

TEST_F(ResourceLimit, OnTheSizeOfFilesGivesAMessage) {
  format();
  const ProcessOutcome outcome =
      run_with_hang_guard(limited("fsize", kMiB, {barefs_program(), "mkfs", "-f", image()}));
  EXPECT_TRUE(exits_with(1, outcome));
  EXPECT_THAT(outcome.errors, testing::HasSubstr("'ulimit -f'"));
}

}  // namespace
}  // namespace barefs
