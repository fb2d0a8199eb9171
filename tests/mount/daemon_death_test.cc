// A daemon that cannot end blocks sync(2) on the whole machine. So each of these tests first opens
// the abort file of its own FUSE connection, and writes to it if the daemon stays.
#include <gmock/gmock.h>
#include <linux/loop.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include <csignal>
#include <filesystem>
#include <sstream>
#include <thread>

#include "base/text_file.h"
#include "daemon/control/socket.h"
#include "daemon/mount_table.h"
#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

class WatchedDaemon {
 public:
  WatchedDaemon(const daemon::MountEntry& mount, const std::string& fusectl) {
    // The baseline's connection is that of the file under its loop device.
    dev_t device = mount.device;
    if (!mount.type.starts_with("fuse")) {
      loop_info64 loop{};
      CHECK(::ioctl(open_file(mount.source, O_RDONLY).get(), LOOP_GET_STATUS64, &loop) == 0);
      device = loop.lo_device;
    }
    abort_ = open_file(fmt::format("{}/{}/abort", fusectl, major(device) << 20 | minor(device)),
                       O_WRONLY);

    // What the daemon says of its own number holds only in its own PID namespace.
    const auto socket = daemon::connect_to(daemon::ControlAddress::of_mount(mount.device, 0));
    ucred peer{};
    socklen_t size = sizeof(peer);
    CHECK(socket && ::getsockopt(socket->get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0);
    pid_ = peer.pid;
    process_ = FileDescriptor(static_cast<int>(::syscall(SYS_pidfd_open, pid_, 0)));
    CHECK(process_.valid());
  }
  WatchedDaemon(const WatchedDaemon&) = delete;
  WatchedDaemon& operator=(const WatchedDaemon&) = delete;
  WatchedDaemon(WatchedDaemon&&) = delete;
  WatchedDaemon& operator=(WatchedDaemon&&) = delete;
  ~WatchedDaemon() { abort_connection(); }

  [[nodiscard]] pid_t pid() const { return pid_; }

  [[nodiscard]] bool ends() const {
    constexpr int kGuardMs = 10'000;
    pollfd ended{process_.get(), POLLIN, 0};
    if (::poll(&ended, 1, kGuardMs) > 0) return true;
    abort_connection();
    return false;
  }

 private:
  void abort_connection() const { EXPECT_EQ(::write(abort_.get(), "1", 1), 1); }

  pid_t pid_ = 0;
  FileDescriptor process_;
  FileDescriptor abort_;
};

class DaemonDeath : public PrivateSystemTest {
 protected:
  void SetUp() override {
    PrivateSystemTest::SetUp();
    if (IsSkipped()) return;
    ASSERT_EQ(::mkdir(fusectl().c_str(), 0755), 0);
    ASSERT_EQ(::mount("none", fusectl().c_str(), "fusectl", 0, nullptr), 0);
  }

  [[nodiscard]] std::string fusectl() const { return scratch("fusectl"); }
};

class DaemonOfEachStack : public DaemonDeath, public testing::WithParamInterface<Served> {
 protected:
  // Mounts and writes in a shell that `unshare` starts. The shell exits at leave_namespace().
  Process mount_in_namespace(Arguments unshare) {
    if (mount_.empty()) mount_ = command_to_mount(GetParam());
    for (const char* name : {"table", "leave"}) std::filesystem::remove(scratch(name));
    unshare.insert(
        unshare.end(),
        {"sh", "-ec",
         "ulimit -c 0; \"$@\"; echo text > mnt/a; cat /proc/self/mountinfo > new; mv new table;"
         "until [ -e leave ]; do sleep 0.01; done",
         "sh"});
    unshare.insert(unshare.end(), mount_.begin(), mount_.end());
    Process shell = must(Process::start(unshare, scratch("")));
    CHECK(eventually([this] { return std::filesystem::exists(scratch("table")); }));
    const daemon::MountEntry mount =
        daemon::parse_mount_table(contents_of(scratch("table"))).back();
    CHECK(mount.directory == directory());
    daemon_.emplace(mount, fusectl());
    return shell;
  }

  void leave_namespace() { put_file(scratch("leave"), ""); }
  [[nodiscard]] const WatchedDaemon& daemon() const { return *daemon_; }

 private:
  Arguments mount_;
  std::optional<WatchedDaemon> daemon_;
};

TEST_P(DaemonOfEachStack, EndsAsTheLastProcessOfItsMountNamespace) {
  for (const int signal : {SIGKILL, SIGSEGV, SIGABRT, SIGTERM}) {
    Process shell = mount_in_namespace({"unshare", "--mount"});
    leave_namespace();
    ASSERT_TRUE(exits_with(0, shell.wait()));
    ASSERT_EQ(::kill(daemon().pid(), signal), 0);
    ASSERT_TRUE(daemon().ends()) << "signal " << signal;
  }
}

TEST_P(DaemonOfEachStack, EndsWithItsContainer) {
  for (int round = 0; round < 3; ++round) {
    Process shell = mount_in_namespace({"unshare", "--pid", "--fork", "unshare", "--mount"});
    leave_namespace();
    ASSERT_TRUE(daemon().ends());
    EXPECT_TRUE(exits_with(0, shell.wait()));
  }
}

TEST_P(DaemonOfEachStack, IsAnIoFlusherWhereThatIsAllowed) {
  constexpr unsigned long kMemallocNoio = 0x80000;  // In Linux's include/linux/sched.h.
  must(run_program(command_to_mount(GetParam())));
  const std::string status = must(read_text_file(fmt::format("/proc/{}/stat", daemon_pid())));
  std::istringstream fields(status.substr(status.rfind(')') + 1));
  std::string flags;
  for (int field = 3; field <= 9; ++field) fields >> flags;
  const bool is_allowed = ::prctl(PR_GET_IO_FLUSHER, 0, 0, 0, 0) >= 0;
  EXPECT_EQ((std::stoul(flags) & kMemallocNoio) != 0, is_allowed);
}

INSTANTIATE_TEST_SUITE_P(Death, DaemonOfEachStack,
                         testing::Values(Served::volume, Served::baseline, Served::ideal),
                         name_of_served);

// SEEK_DATA makes a thread of the daemon wait in the kernel until the mapping has been written.
TEST_F(DaemonDeath, ComesEvenWhileTheKernelHandsOverAMapping) {
  constexpr size_t kBytes = 64 * kMiB;
  format();
  for (const int signal : {SIGKILL, SIGSEGV}) {
    must(run_program({"prlimit", "--core=0", barefs_program(), "mount", image(), directory(), "-o",
                      "compress=none"}));
    const WatchedDaemon daemon(must(daemon::mount_holding(directory())), fusectl());
    {
      const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT | O_TRUNC);
      ASSERT_EQ(::ftruncate(file.get(), kBytes), 0);
      void* map = ::mmap(nullptr, kBytes, PROT_WRITE, MAP_SHARED, file.get(), 0);
      ASSERT_NE(map, MAP_FAILED);
      for (size_t end = kBytes; end > 0; end -= 4 * kKiB) static_cast<char*>(map)[end - 1] = 'x';
      std::thread seeker([&file] { ::lseek(file.get(), 0, SEEK_DATA); });
      EXPECT_TRUE(eventually([&daemon] {
        const std::string tasks = fmt::format("/proc/{}/task/", daemon.pid());
        return std::ranges::any_of(names_in(tasks), [&](const std::string& task) {
          const std::string call = read_text_file(tasks + task + "/syscall").value_or("");
          return task != std::to_string(daemon.pid()) && scheduling_state(tasks + task) == 'D' &&
                 call.starts_with(fmt::format("{} ", SYS_writev));
        });
      }));
      ::kill(daemon.pid(), signal);
      EXPECT_TRUE(daemon.ends()) << "signal " << signal;
      seeker.join();
      ::munmap(map, kBytes);
    }
    unmount();
    EXPECT_TRUE(is_clean());
  }
}

}  // namespace
}  // namespace barefs
