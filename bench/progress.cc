#include "bench/progress.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <map>

#include "base/immovable.h"
#include "base/printable.h"
#include "base/terminal.h"
#include "base/try.h"
#include "bench/measurement.h"

namespace barefs::bench {
namespace {

std::atomic<bool> interrupted = false;

double steady_seconds() { return seconds_of(std::chrono::steady_clock::now().time_since_epoch()); }

std::string rough_time(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

// Writes are unchecked: a terminal that has gone away must not stop the cleaning up.
class ProgressBar : Immovable {
 public:
  ~ProgressBar() {
    if (on_terminal_) std::fputs(kClearLine, stderr);
  }

  void show(const std::string& label, double left_seconds) {
    const double now = steady_seconds();
    if (label == label_ && now - shown_at_ < (on_terminal_ ? 0.2 : 30)) return;
    label_ = label;
    shown_at_ = now;
    const double done = (now - start_) / std::max(now - start_ + left_seconds, 1e-3);
    done_ = std::max(done_, done);
    const std::string line = fmt::format("[{:<20}] {:3.0f}%  {:>7} left  {}",
                                         std::string(static_cast<size_t>(20 * done_), '#'),
                                         100 * done_, rough_time(left_seconds), label);
    std::fputs((on_terminal_ ? kClearLine + fitted_to_terminal(line) : printable_line(line) + "\n")
                   .c_str(),
               stderr);
  }

 private:
  static constexpr const char* kClearLine = "\r\x1b[K";

  bool on_terminal_ = ::isatty(STDERR_FILENO) == 1;
  double start_ = steady_seconds();
  double shown_at_ = 0;
  double done_ = 0;
  std::string label_;
};

}  // namespace

Heartbeat part_of(Heartbeat whole, double from, double to) {
  return [whole = std::move(whole), from, to](double fraction) {
    return whole(from + (to - from) * fraction);
  };
}

void catch_interruptions() {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted = true; };
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    struct sigaction before {};
    ::sigaction(signal, nullptr, &before);
    const bool under_nohup = signal == SIGHUP && before.sa_handler == SIG_IGN;
    if (!under_nohup) ::sigaction(signal, &action, nullptr);
  }
}

Result<std::string> await_program(const std::string& name, Process& child,
                                  const Heartbeat& heartbeat, double expected_seconds) {
  const double start = steady_seconds();
  while (!child.ends_within(Recorder::kTick)) {
    TRY(heartbeat(std::min(0.9, (steady_seconds() - start) / expected_seconds)));
  }
  return output_if_successful(name, child.wait());
}

double seconds_left(const std::vector<Step>& steps, const std::vector<double>& taken_seconds) {
  // The guesses are scaled by how right they have been. They start with this much credit, so that
  // one short step does not swing the estimate.
  constexpr double kCreditSeconds = 30;
  double taken = kCreditSeconds;
  double guessed = kCreditSeconds;
  std::map<std::string_view, double> latest;
  double left = 0;
  for (size_t i = 0; i < steps.size(); ++i) {
    const Step& step = steps[i];
    if (i < taken_seconds.size()) {
      latest[step.kind] = taken_seconds[i];
      taken += taken_seconds[i];
      guessed += step.guessed_seconds;
    } else {
      const auto known = latest.find(step.kind);
      left += known != latest.end() ? known->second : step.guessed_seconds * taken / guessed;
    }
  }
  return left;
}

Result<> run_steps(const std::vector<Step>& steps) {
  ProgressBar bar;
  std::vector<double> taken_seconds;
  for (const Step& step : steps) {
    const double start = steady_seconds();
    const double before = seconds_left(steps, taken_seconds);
    taken_seconds.push_back(step.guessed_seconds);
    const double expected = std::max(0.0, before - seconds_left(steps, taken_seconds));
    const Heartbeat heartbeat = [&](double fraction) -> Result<> {
      if (interrupted) return fail(EINTR, "interrupted");
      // The further the step is, the more its own pace counts against what was expected.
      const double whole = (steady_seconds() - start) + (1 - fraction) * expected;
      bar.show(step.label, std::max(0.0, before - expected) + (1 - fraction) * whole);
      return {};
    };
    TRY(heartbeat(0));
    if (const Result<> outcome = step.action(heartbeat); !outcome) {
      TRY(heartbeat(1));
      return with_context(step.label, outcome);
    }
    taken_seconds.back() = steady_seconds() - start;
  }
  return {};
}

}  // namespace barefs::bench
