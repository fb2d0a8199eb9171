#include "fuse/volume/requester.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

namespace barefs::fuse {
namespace {

// Empty if it cannot be read. A thread chooses its own name, so this may be any bytes.
std::string read_proc_file(std::string_view thread, std::string_view name) {
  // In the /proc of another PID namespace, the same number is another thread.
  std::error_code ignored;
  if (std::filesystem::read_symlink("/proc/self", ignored) != std::to_string(::getpid())) return {};
  std::ostringstream text;
  text << std::ifstream(fmt::format("/proc/{}/{}", thread, name)).rdbuf();
  return text.str();
}

// What follows "NAME:" on its line of a status file.
std::istringstream status_field(const std::string& status, std::string_view name) {
  const std::string label = fmt::format("\n{}:", name);
  const size_t found = status.find(label);
  if (found == std::string::npos) return {};
  const size_t start = found + label.size();
  return std::istringstream(status.substr(start, status.find('\n', start) - start));
}

// Each line is the first id inside the namespace, the first as we see it, and their number.
std::vector<fs::IdRange> parse_id_map(const std::string& text) {
  std::vector<fs::IdRange> ranges;
  std::istringstream lines(text);
  fs::IdRange range;
  for (uint32_t inside = 0; lines >> inside >> range.first >> range.count;) ranges.push_back(range);
  return ranges;
}

fs::SystemCall classify_system_call(long number) {
  switch (number) {
#ifdef SYS_chown
    case SYS_chown:
    case SYS_lchown:
#endif
#ifdef SYS_chown32
    case SYS_chown32:
    case SYS_lchown32:
    case SYS_fchown32:
#endif
    case SYS_fchown:
    case SYS_fchownat: return fs::SystemCall::chown;
    case SYS_write:
    case SYS_writev:
    case SYS_pwrite64:
    case SYS_pwritev:
    case SYS_pwritev2:
    case SYS_fallocate: return fs::SystemCall::write;
    case SYS_io_submit:
    case SYS_splice:
    case SYS_sendfile:
    case SYS_copy_file_range: return fs::SystemCall::transfer;
    default: return fs::SystemCall::unknown;
  }
}

}  // namespace

std::optional<fs::Privileges> privileges_of_thread(pid_t thread, uid_t uid) {
  const std::string id = std::to_string(thread);
  const std::string status = read_proc_file(id, "status");
  std::array<uid_t, 4> uids{};  // Real, effective, saved, and the one for files.
  std::istringstream uid_field = status_field(status, "Uid");
  for (uid_t& one : uids) uid_field >> one;
  if (!uid_field || uids.back() != uid) return std::nullopt;

  fs::Privileges privileges;
  status_field(status, "CapEff") >> std::hex >> privileges.capabilities;
  std::istringstream groups = status_field(status, "Groups");
  for (uint32_t group = 0; groups >> group;) privileges.groups.push_back(group);
  if (privileges.capabilities == 0) return privileges;

  const std::string users = read_proc_file(id, "uid_map");
  if (users != read_proc_file("self", "uid_map")) {
    privileges.confined_to = {parse_id_map(users), parse_id_map(read_proc_file(id, "gid_map"))};
  }
  return privileges;
}

Task<fs::SystemCall> system_call_of_thread(EventLoop& loop, pid_t thread) {
  // The thread wakes the daemon before it goes to sleep itself, and until then /proc says only
  // "running". The pauses double, and come to about 3 s in all.
  constexpr Nanos kLongestPause = std::chrono::seconds(2);
  for (Nanos pause = std::chrono::microseconds(25); pause < kLongestPause; pause *= 2) {
    const std::string state = read_proc_file(std::to_string(thread), "syscall");
    long number = 0;
    if (std::istringstream(state) >> number) co_return classify_system_call(number);
    if (!state.starts_with("running")) break;
    co_await loop.sleep_for(pause);
  }
  co_return fs::SystemCall::unknown;
}

}  // namespace barefs::fuse
