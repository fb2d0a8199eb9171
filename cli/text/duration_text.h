// How people write a short time.
#pragma once

#include <string>

#include "base/units.h"

namespace barefs::cli {

// To three figures at most: "87 us", "1.25 ms", "2 s".
inline std::string format_duration(Nanos duration) {
  const double us = std::chrono::duration<double, std::micro>(duration).count();
  if (us < 999.5) return fmt::format("{:.0f} us", us);
  if (us < 999.5e3) return fmt::format("{:.3g} ms", us / 1e3);
  return us < 999.5e6 ? fmt::format("{:.3g} s", us / 1e6) : fmt::format("{:.0f} s", us / 1e6);
}

}  // namespace barefs::cli
