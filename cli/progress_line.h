// One line on standard error that says how far a long command is. It shows only on a terminal, and
// only once the command has taken a moment.
#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace barefs::cli {

class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ProgressLine(ProgressLine&&) = delete;
  ProgressLine& operator=(ProgressLine&&) = delete;

  // Wipes the line.
  ~ProgressLine();

  // Cheap enough to call for every item. `total` is 0 where it is not known.
  void show(std::string_view stage, uint64_t done, uint64_t total);

 private:
  bool is_terminal_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point last_;
};

}  // namespace barefs::cli
