#include "bench/runner/machine.h"

#include <sys/utsname.h>
#include <unistd.h>

#include <cstdlib>
#include <ctime>
#include <sstream>

#include "base/text_file.h"
#include "base/try.h"
#include "base/units.h"

namespace barefs::bench {
namespace {

// What follows `key` on its line, in a file of /proc.
Result<std::string> proc_field(const std::string& path, const std::string& key) {
  TRY_ASSIGN(const std::string text, read_text_file(path));
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    const size_t value = line.find_first_not_of(": \t", key.size());
    if (line.starts_with(key) && value != std::string::npos) return line.substr(value);
  }
  return fail(ENOENT, "{} does not give {}", path, key);
}

Result<uint64_t> proc_size(const std::string& path, const std::string& key) {
  TRY_ASSIGN(const std::string kibibytes, proc_field(path, key));
  return std::strtoull(kibibytes.c_str(), nullptr, 10) * kKiB;
}

}  // namespace

Result<double> process_cpu_seconds(int pid) {
  clockid_t clock = 0;
  timespec time{};
  if (::clock_getcpuclockid(pid, &clock) != 0 || ::clock_gettime(clock, &time) != 0) {
    return fail(ESRCH, "process {} has gone", pid);
  }
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

Result<uint64_t> process_memory_bytes(int pid) {
  return proc_size(fmt::format("/proc/{}/status", pid), "RssAnon");
}

Result<double> machine_cpu_seconds() {
  TRY_ASSIGN(const std::string line, proc_field("/proc/stat", "cpu "));
  std::istringstream ticks(line);
  double busy = 0;
  for (const bool is_work : {true, true, true, false, false, true, true}) {  // Not idle or iowait.
    double column = 0;
    ticks >> column;
    if (is_work) busy += column;
  }
  return busy / static_cast<double>(::sysconf(_SC_CLK_TCK));
}

Result<uint64_t> available_memory_bytes() { return proc_size("/proc/meminfo", "MemAvailable"); }

std::string describe_machine() {
  utsname system{};
  ::uname(&system);
  return fmt::format("{} x {}, {}, {} {}", ::sysconf(_SC_NPROCESSORS_ONLN),
                     proc_field("/proc/cpuinfo", "model name").value_or(system.machine),
                     format_size(proc_size("/proc/meminfo", "MemTotal").value_or(uint64_t{0})),
                     system.sysname, system.release);
}

}  // namespace barefs::bench
