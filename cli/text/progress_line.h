// One line on standard error that says what a long command is doing, how far it is and how long it
// has taken. It shows only on a terminal, and only once the command has taken a moment. A thread
// draws it, so it keeps ticking while the command waits.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "base/immovable.h"

namespace barefs::cli {

struct Progress {
  std::string stage;
  uint64_t done = 0;
  uint64_t total = 0;  // 0 where it is not known.
};

// "checking data [########............] 42%, 7 s"
std::string progress_text(const Progress& progress, std::chrono::seconds elapsed);

// "[########............]"
std::string share_bar(double share);

class ProgressLine : Immovable {
 public:
  explicit ProgressLine(std::string stage, bool quiet = false);

  // Wipes the line. Until then, print through log() alone.
  ~ProgressLine();

  // Cheap enough to call for every item, and safe from any thread.
  void show(std::string_view stage, uint64_t done = 0, uint64_t total = 0);

 private:
  class Painter;

  std::unique_ptr<Painter> painter_;  // Null if nothing is to be shown.
};

}  // namespace barefs::cli
