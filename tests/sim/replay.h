// Tells how to run a simulation again, whether it returns an error or stops the program.
#pragma once

#include <string>

#include "base/log.h"
#include "base/result.h"

namespace barefs::sim {

// One at a time. While it lives, it keeps the volume's log to itself.
class Replay {
 public:
  Replay();
  Replay(const Replay&) = delete;
  Replay& operator=(const Replay&) = delete;
  Replay(Replay&&) = delete;
  Replay& operator=(Replay&&) = delete;
  ~Replay();

  // The arguments of barefs-sim for what runs next.
  void set(const std::string& arguments);

  // The error, with the last line of the log and the command.
  [[nodiscard]] Failure explain(const Error& error) const;

 private:
  static void on_fatal_signal(int signal);

  std::string command_;
  std::string last_log_line_;
  LogSink earlier_sink_;
};

}  // namespace barefs::sim
