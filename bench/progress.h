// Tells the user how far a long job is and how long is left, and hears Ctrl-C.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/process.h"
#include "base/result.h"

namespace barefs::bench {

// Long work calls this several times a second with the fraction that is done. It fails with EINTR
// once the user has asked to stop, and the work then returns that error.
using Heartbeat = std::function<Result<>(double fraction_done)>;

// A heartbeat for the stretch from `from` to `to` of another.
Heartbeat part_of(Heartbeat whole, double from, double to);

// From now on SIGINT, SIGTERM, SIGHUP and SIGPIPE fail the heartbeats instead of ending us.
void catch_interruptions();

// Waits for a child, keeping up the heartbeat. As output_if_successful().
Result<std::string> await_program(const std::string& name, Process& child,
                                  const Heartbeat& heartbeat, double expected_seconds);

struct Step {
  std::string label;
  std::string kind;  // Steps of one kind take about as long as each other.
  double guessed_seconds = 1;
  std::function<Result<>(const Heartbeat&)> action;
};

// The time that the steps after the first `taken_seconds.size()` will take. Guesses count only
// for kinds that have not yet run.
double seconds_left(const std::vector<Step>& steps, const std::vector<double>& taken_seconds);

// Runs the steps in order, up to the first that fails. Standard error gets a progress bar if it is
// a terminal, and lines if not.
Result<> run_steps(const std::vector<Step>& steps);

}  // namespace barefs::bench
