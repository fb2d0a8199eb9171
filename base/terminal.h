// The terminal that progress is drawn on.
#pragma once

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstddef>
#include <string>
#include <string_view>

#include "base/printable.h"

namespace barefs {

// Those of standard error, or 80 if it does not say.
inline size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

// Printable, and short enough that the cursor stays on the line, which can then be wiped.
inline std::string fitted_to_terminal(std::string_view line) {
  return std::string(start_of_line(printable_line(line), terminal_columns() - 1));
}

}  // namespace barefs
