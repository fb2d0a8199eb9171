// Why a flash operation is made. It is only ever reported, and decides nothing.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace barefs {

enum class Cause : uint8_t {
  user,     // The contents of files.
  journal,  // With the data of small syncs that lies in it.
  index,    // Its nodes, and the anchors that lead to them.
  cleaner,  // Moving data for any reason, and scrubbing.
  parity,   // Writing it, and reconstructing from it.
};

inline constexpr auto kCauseNames =
    std::to_array<std::string_view>({"user", "journal", "index", "cleaner", "parity"});

constexpr std::string_view name_of(Cause cause) {
  return kCauseNames.at(static_cast<size_t>(cause));
}

using CountsByCause = std::array<uint64_t, kCauseNames.size()>;

}  // namespace barefs
