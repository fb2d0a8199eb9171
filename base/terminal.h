// The terminal that progress is drawn on.
#pragma once

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstddef>

namespace barefs {

// Those of standard error, or 80 if it does not say.
inline size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace barefs
