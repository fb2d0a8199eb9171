// Keeps the warnings that a test provokes out of its output.
#pragma once

#include "base/log.h"

namespace barefs {

class QuietLog {
 public:
  QuietLog() = default;
  QuietLog(const QuietLog&) = delete;
  QuietLog& operator=(const QuietLog&) = delete;
  QuietLog(QuietLog&&) = delete;
  QuietLog& operator=(QuietLog&&) = delete;
  ~QuietLog() { set_log_sink(earlier_); }

 private:
  LogSink earlier_ = set_log_sink([](Severity /*severity*/, std::string_view /*line*/) {});
};

}  // namespace barefs
