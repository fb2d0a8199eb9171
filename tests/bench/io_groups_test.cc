#include "bench/runner/io_groups.h"

#include <gmock/gmock.h>
#include <unistd.h>

#include <future>
#include <set>

#include "base/text_file.h"
#include "bench/host_files.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* kBlkio = "/sys/fs/cgroup/blkio";

std::string blkio_group_of(pid_t thread) {
  const std::string text = must(read_text_file(fmt::format("/proc/self/task/{}/cgroup", thread)));
  const size_t start = text.find('/', text.find(":blkio:"));
  return text.substr(start, text.find('\n', start) - start);
}

// Returns the group, once it is named after the thread.
std::string await_own_group(pid_t thread) {
  const std::string own_name = fmt::format("/{}", thread);
  for (int look = 0; look < 3000 && !blkio_group_of(thread).ends_with(own_name); ++look) {
    std::this_thread::sleep_for(10ms);
  }
  return blkio_group_of(thread);
}

TEST(IoGroups, GiveEachThreadItsOwnAndLeaveNoneBehind) {
  if (::access(kBlkio, W_OK) != 0) GTEST_SKIP() << "needs root, and version 1 of blkio";
  const std::string home = blkio_group_of(::gettid());
  std::set<std::string> groups;
  {
    const auto entered = must(IoGroups::enter());
    EXPECT_TRUE(entered->separates_threads());
    groups.insert(await_own_group(::gettid()));
    // This thread is born in the group that the first now has.
    groups.insert(std::async(std::launch::async, [] { return await_own_group(::gettid()); }).get());
  }
  EXPECT_EQ(groups.size(), 2U);
  EXPECT_EQ(blkio_group_of(::gettid()), home);
  for (const std::string& group : groups) {
    EXPECT_THAT(group, testing::StartsWith(home));
    EXPECT_FALSE(path_exists(kBlkio + group.substr(0, group.rfind('/')))) << group;
  }
}

}  // namespace
}  // namespace barefs::bench
