// Draws how busy each bus and chip is, in as much detail as there is room for: a row for each bus,
// or else for each board, or else for each run of boards. Where parts have to share a cell it shows
// the busiest, so that a hot spot is never averaged away.
#pragma once

#include <cstddef>
#include <vector>

#include "cli/top/screen.h"

namespace barefs::cli {

// Shares of the time, from 0 to 1: board by board, and then bus by bus.
struct LoadShares {
  size_t boards = 0;
  std::vector<double> buses;
  std::vector<double> chips;
};

Screen load_map(const LoadShares& load, ScreenSize room);

}  // namespace barefs::cli
