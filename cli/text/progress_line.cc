#include "cli/text/progress_line.h"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <thread>

#include "base/log.h"
#include "base/terminal.h"

namespace barefs::cli {
namespace {

constexpr const char* kWipeLine = "\r\033[K";

bool can_wipe_lines() {
  const char* type = std::getenv("TERM");
  return ::isatty(STDERR_FILENO) != 0 && (type == nullptr || std::string_view(type) != "dumb");
}

// A job in the background must not write over the shell's prompt.
bool owns_terminal() {
  const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
  return foreground < 0 || foreground == ::getpgrp();
}

}  // namespace

class ProgressLine::Painter : Immovable {
 public:
  explicit Painter(std::string stage) : progress_{std::move(stage)} {
    // The sink takes no lock, since a forked helper may log.
    earlier_sink_ = set_log_sink([this](Severity severity, std::string_view line) {
      std::fputs(kWipeLine, stderr);
      earlier_sink_(severity, line);
    });
    thread_ = std::jthread([this](const std::stop_token& stop) { paint_until(stop); });
  }
  ~Painter() { set_log_sink(earlier_sink_); }

  void update(std::string_view stage, uint64_t done, uint64_t total) {
    const std::lock_guard lock(mutex_);
    progress_.stage = stage;
    progress_.done = done;
    progress_.total = total;
  }

 private:
  void paint_until(const std::stop_token& stop) {
    // This is also the delay of the first drawing, so a command that ends sooner shows nothing.
    constexpr std::chrono::milliseconds kPeriod{300};
    const auto start = std::chrono::steady_clock::now();
    bool has_painted = false;
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex_);
    while (!stopped.wait_for(lock, stop, kPeriod, [&stop] { return stop.stop_requested(); })) {
      if (!owns_terminal()) continue;
      const auto elapsed = std::chrono::steady_clock::now() - start;
      const std::string text =
          progress_text(progress_, std::chrono::floor<std::chrono::seconds>(elapsed));
      std::fputs((kWipeLine + fitted_to_terminal(text)).c_str(), stderr);
      has_painted = true;
    }
    if (has_painted) std::fputs(kWipeLine, stderr);
  }

  std::mutex mutex_;
  Progress progress_;
  LogSink earlier_sink_;
  std::jthread thread_;
};

std::string share_bar(double share) {
  constexpr size_t kCells = 20;  // Each stands for 5%.
  const auto filled =
      static_cast<size_t>(std::lround(std::clamp(share, 0.0, 1.0) * static_cast<double>(kCells)));
  return "[" + std::string(filled, '#') + std::string(kCells - filled, '.') + "]";
}

std::string progress_text(const Progress& progress, std::chrono::seconds elapsed) {
  std::string text = progress.stage;
  if (progress.total > 0) {
    const double share = static_cast<double>(std::min(progress.done, progress.total)) /
                         static_cast<double>(progress.total);
    text += fmt::format(" {} {}%", share_bar(share), static_cast<int>(100 * share));
  } else if (progress.done > 0) {
    text += fmt::format(": {}", progress.done);
  }
  return fmt::format("{}, {} s", text, elapsed.count());
}

ProgressLine::ProgressLine(std::string stage, bool quiet) {
  if (!quiet && can_wipe_lines()) painter_ = std::make_unique<Painter>(std::move(stage));
}

ProgressLine::~ProgressLine() = default;

void ProgressLine::show(std::string_view stage, uint64_t done, uint64_t total) {
  if (painter_) painter_->update(stage, done, total);
}

}  // namespace barefs::cli
