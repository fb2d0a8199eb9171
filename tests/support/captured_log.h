// Collects what is logged, for a test to look at.
#pragma once

#include <string>
#include <vector>

#include "base/log.h"

namespace barefs {

class CapturedLog {
 public:
  CapturedLog() = default;
  CapturedLog(const CapturedLog&) = delete;
  CapturedLog& operator=(const CapturedLog&) = delete;
  CapturedLog(CapturedLog&&) = delete;
  CapturedLog& operator=(CapturedLog&&) = delete;
  ~CapturedLog() { set_log_sink(earlier_); }

  std::vector<std::string> lines;

 private:
  LogSink earlier_ = set_log_sink(
      [this](Severity /*severity*/, std::string_view line) { lines.emplace_back(line); });
};

}  // namespace barefs
