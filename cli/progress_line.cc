#include "cli/progress_line.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

namespace barefs::cli {

ProgressLine::ProgressLine()
    : is_terminal_(::isatty(STDERR_FILENO) != 0), last_(std::chrono::steady_clock::now()) {}

ProgressLine::~ProgressLine() {
  if (shown_) std::fputs("\r\033[K", stderr);
}

void ProgressLine::show(std::string_view stage, uint64_t done, uint64_t total) {
  constexpr std::chrono::milliseconds kPeriod{200};
  if (!is_terminal_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_ < kPeriod) return;
  last_ = now;
  shown_ = true;
  if (total == 0) {
    fmt::print(stderr, "\r\033[K{}: {}", stage, done);
  } else {
    fmt::print(stderr, "\r\033[K{}: {}%", stage, 100 * std::min(done, total) / total);
  }
}

}  // namespace barefs::cli
