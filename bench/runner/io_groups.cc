#include "bench/runner/io_groups.h"

#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <vector>

#include "base/file_descriptor.h"
#include "base/log.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"

namespace barefs::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* kBlkioHierarchy = "/sys/fs/cgroup/blkio";  // Version 1.
constexpr const char* kUnifiedHierarchy = "/sys/fs/cgroup";      // Version 2.

std::vector<std::string> lines_of_file(const std::string& path) {
  return absl::StrSplit(read_text_file(path).value_or(""), '\n', absl::SkipEmpty());
}

Result<> add_member(const std::string& list, const std::string& id) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(list, O_WRONLY));
  if (::write(file.get(), id.data(), id.size()) < 0) return fail_errno(list);
  return {};
}

std::vector<std::string> groups_below(const std::string& group) {
  std::vector<std::string> groups;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(group, ignored)) {
    if (entry.is_directory(ignored)) groups.push_back(entry.path());
  }
  return groups;
}

// The folder of our group for `controller`, which is empty in version 2. A container may have that
// group mounted as the top of the hierarchy.
Result<std::string> own_group(const std::string& hierarchy, const std::string& controller) {
  for (const std::string& line : lines_of_file("/proc/self/cgroup")) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3 || fields[1] != controller) continue;
    for (const std::string& group : {hierarchy + fields[2], hierarchy}) {
      const std::vector<std::string> members = lines_of_file(group + "/cgroup.procs");
      if (std::ranges::count(members, std::to_string(::getpid())) > 0) return group;
    }
  }
  return fail(ENOENT, "this process's control group is not under {}", hierarchy);
}

// In version 2, I/O belongs to the nearest group that has the controller. The root has no type.
bool has_io_apart_from_root(std::filesystem::path group) {
  for (; path_exists(group / "cgroup.type"); group = group.parent_path()) {
    if (path_exists(group / "io.stat")) return true;
  }
  return false;
}

// Gives each thread in or below `top` a group that is named after it. Returns whether any had none.
// A thread may end at any moment, so a failure is passed over.
bool separate_threads(const std::string& top) {
  std::vector<std::string> groups = groups_below(top);
  groups.push_back(top);
  bool found_any = false;
  for (const std::string& group : groups) {
    const std::vector<std::string> threads = lines_of_file(group + "/tasks");
    if (threads.empty() && group != top) ::rmdir(group.c_str());
    for (const std::string& thread : threads) {
      const std::string own = fmt::format("{}/{}", top, thread);
      if (own == group) continue;
      ::mkdir(own.c_str(), S_IRWXU);
      found_any = add_member(own + "/tasks", thread) || found_any;
    }
  }
  return found_any;
}

// A new thread starts in the group of its maker. Threads tend to come in bursts, so the looks grow
// rare while there is none, and take next to no time from the run.
void keep_threads_separate(const std::stop_token& stop, const std::string& top) {
  constexpr Nanos kShortestPause = 20ms;
  constexpr Nanos kLongestPause = 250ms;
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  for (Nanos pause = kShortestPause; !stop.stop_requested();) {
    pause = separate_threads(top) ? kShortestPause : std::min(2 * pause, kLongestPause);
    stopped.wait_for(lock, stop, pause, [] { return false; });
  }
}

// Moves the processes of a group to `home`, and removes it. One that is just ending keeps the group
// busy for a moment.
void dissolve_group(const std::string& group, const std::string& home) {
  constexpr int kAttempts = 100;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    for (const std::string& process : lines_of_file(group + "/cgroup.procs")) {
      std::ignore = add_member(home + "/cgroup.procs", process);
    }
    if (::rmdir(group.c_str()) == 0) return;
    std::this_thread::sleep_for(10ms);
  }
  log(Severity::warning, "the control group {} is still in use; remove it with rmdir", group);
}

}  // namespace

Result<std::unique_ptr<IoGroups>> IoGroups::enter() {
  auto groups = std::make_unique<IoGroups>();
  if (path_exists(kBlkioHierarchy)) {
    TRY_ASSIGN(const std::string home, own_group(kBlkioHierarchy, "blkio"));
    TRY(groups->move_into_child_of(home));
    groups->separator_ = std::jthread(keep_threads_separate, groups->own_);
    return groups;
  }
  TRY_ASSIGN(const std::string home, own_group(kUnifiedHierarchy, ""));
  if (has_io_apart_from_root(home)) return groups;
  TRY(groups->move_into_child_of(home));
  if (has_io_apart_from_root(groups->own_)) return groups;
  return fail(ENOTSUP,
              "the io controller is off for this process's control group; start the command with "
              "'systemd-run --scope -p IOAccounting=yes'");
}

Result<> IoGroups::move_into_child_of(const std::string& group) {
  std::string child = group + "/barefs-bench-XXXXXX";
  if (::mkdtemp(child.data()) == nullptr) return fail_errno("making a control group in " + group);
  home_ = group;
  own_ = child;
  return add_member(own_ + "/cgroup.procs", std::to_string(::getpid()));
}

IoGroups::~IoGroups() {
  separator_ = std::jthread();
  if (own_.empty()) return;
  for (const std::string& group : groups_below(own_)) dissolve_group(group, home_);
  dissolve_group(own_, home_);
}

}  // namespace barefs::bench
