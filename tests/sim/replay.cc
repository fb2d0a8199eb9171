#include "tests/sim/replay.h"

#include <unistd.h>

#include <array>
#include <csignal>
#include <tuple>

namespace barefs::sim {
namespace {

constexpr std::array kFatalSignals{SIGABRT, SIGSEGV};

const Replay* current_replay = nullptr;

}  // namespace

Replay::Replay()
    : earlier_sink_(set_log_sink([this](Severity /*severity*/, std::string_view line) {
        last_log_line_ = fmt::format("the log ends: {}\n", line);
      })) {
  current_replay = this;
  for (const int signal : kFatalSignals) std::signal(signal, on_fatal_signal);
}

Replay::~Replay() {
  for (const int signal : kFatalSignals) std::signal(signal, SIG_DFL);
  set_log_sink(earlier_sink_);
}

void Replay::set(const std::string& arguments) {
  command_ = fmt::format("replay with: scripts/soak {}\n", arguments);
  last_log_line_.clear();
}

Failure Replay::explain(const Error& error) const {
  return fail(error.code, "{}\n{}{}", error.describe(), last_log_line_, command_);
}

void Replay::on_fatal_signal(int signal) {
  for (const std::string* text : {&current_replay->last_log_line_, &current_replay->command_}) {
    std::ignore = ::write(STDERR_FILENO, text->data(), text->size());
  }
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace barefs::sim
