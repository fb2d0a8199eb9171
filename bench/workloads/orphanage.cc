#include "bench/workloads/orphanage.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <set>
#include <sstream>
#include <thread>

#include "base/text_file.h"

namespace barefs::bench {
namespace {

std::vector<pid_t> own_children() {
  std::vector<pid_t> children;
  std::error_code code;
  for (std::filesystem::directory_iterator at("/proc", code), end; !code && at != end;
       at.increment(code)) {
    // "PID (NAME) STATE PARENT ...", where the name may hold anything.
    const std::string status = read_text_file(at->path() / "stat").value_or("");
    std::istringstream after_name(status.substr(status.rfind(')') + 1));
    char state = 0;
    pid_t parent = 0;
    pid_t child = 0;
    if (after_name >> state >> parent && parent == ::getpid() &&
        std::istringstream(status) >> child) {
      children.push_back(child);
    }
  }
  return children;
}

}  // namespace

Orphanage::Orphanage() : earlier_children_(own_children()) { ::prctl(PR_SET_CHILD_SUBREAPER, 1); }

Orphanage::~Orphanage() {
  using std::chrono::steady_clock;
  constexpr std::chrono::seconds kPatience(10);
  const steady_clock::time_point start = steady_clock::now();
  std::set<pid_t> asked;
  // A process that waits for a dead mount cannot even be killed, so the killing has an end too.
  for (std::vector<pid_t> left = orphans();
       !left.empty() && steady_clock::now() < start + 2 * kPatience; left = orphans()) {
    for (const pid_t orphan : left) {
      if (asked.insert(orphan).second) ::kill(orphan, SIGTERM);
      if (steady_clock::now() > start + kPatience) ::kill(orphan, SIGKILL);
      ::waitpid(orphan, nullptr, WNOHANG);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  ::prctl(PR_SET_CHILD_SUBREAPER, 0);
}

void Orphanage::bury_the_dead(pid_t awaited) const {
  for (siginfo_t dead{}; ::waitid(P_ALL, 0, &dead, WEXITED | WNOHANG | WNOWAIT) == 0; dead = {}) {
    const pid_t child = dead.si_pid;
    if (child == 0 || child == awaited || std::ranges::count(earlier_children_, child) > 0) return;
    ::waitpid(child, nullptr, WNOHANG);
  }
}

std::vector<pid_t> Orphanage::orphans() const {
  std::vector<pid_t> children = own_children();
  std::erase_if(children,
                [this](pid_t child) { return std::ranges::count(earlier_children_, child) > 0; });
  return children;
}

}  // namespace barefs::bench
