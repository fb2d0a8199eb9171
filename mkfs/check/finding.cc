#include "mkfs/check/finding.h"

#include <fmt/core.h>

#include <array>

#include "base/printable.h"
#include "fs/maintain/scrub/paths.h"

namespace barefs::mkfs {

std::string Finding::describe() const {
  std::string line;
  if (inode) line = fs::describe_file(*inode, path) + ": ";
  if (bytes) line += fmt::format("bytes {} to {} ", bytes->first, bytes->end - 1);
  return line + printable(message);
}

std::string_view name_of(Problem problem) {
  constexpr std::array kNames{"anchor", "journal",   "index", "item",         "name",
                              "link",   "account",   "owner", "damaged_data", "lost_data",
                              "wear",   "dead_part", "parity"};
  return kNames.at(static_cast<size_t>(problem));
}

std::string_view name_of(Gravity gravity) {
  constexpr std::array kNames{"note", "harmless", "loss"};
  return kNames.at(static_cast<size_t>(gravity));
}

}  // namespace barefs::mkfs
