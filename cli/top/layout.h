// What `barefs top` shows: a pure function of two samples and the size of the screen.
#pragma once

#include <string>

#include "cli/top/sample.h"
#include "cli/top/screen.h"

namespace barefs::cli {

struct TopView {
  std::string target;
  Sample earlier;  // Rates are taken between these two, which come from one daemon.
  Sample latest;
  std::string trouble;  // Why there is no later sample, if there should be one.
};

// Fits any size. Everything shows at 80 by 24.
Screen lay_out(const TopView& view, ScreenSize size);

}  // namespace barefs::cli
