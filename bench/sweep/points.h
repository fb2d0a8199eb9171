// The points of a sweep: what `--vary KEY=A,B,C` may change, and every combination of the values.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

struct Conditions {
  emu::ProfileChoice flash;
  std::optional<uint32_t> fill_percent;
  std::optional<uint32_t> clients;
  std::vector<std::string> mount_options;  // These two are for barefs alone.
  std::vector<std::string> mkfs_options;
};

struct SweepPoint {
  Coordinates coordinates;
  Conditions conditions;
};

// "70" or "70%".
Result<uint32_t> parse_fill_percent(const std::string& text);

// Each of `variations` is KEY=A,B,C, and its values override those of `base`. The first key changes
// fastest. Without variations there is one point, which has no coordinates.
Result<std::vector<SweepPoint>> sweep_points(const Conditions& base,
                                             const std::vector<std::string>& variations);

}  // namespace barefs::bench
