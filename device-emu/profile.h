// Makes the profile that a user has asked for, from a stock profile or a file and the changes to
// it.
#pragma once

#include <optional>

#include "device-emu/profile_fields.h"
#include "device-emu/profile_toml.h"

namespace barefs::emu {

// The FLASH flags of the command line.
struct ProfileChoice {
  std::optional<std::string> profile;  // A stock name or a TOML file; minflash by default.
  std::optional<std::string> size;     // By default 8G, or the profile's own size if that is less.
  std::vector<std::string> settings;   // Each is KEY=VALUE.
  std::optional<uint64_t> seed;

  [[nodiscard]] bool is_default() const { return !profile && !size && settings.empty() && !seed; }
};

// A valid profile:  make_profile({.profile = "bluedbm", .size = "1G", .settings = {"boards=4"}})
Result<Profile> make_profile(const ProfileChoice& choice);

}  // namespace barefs::emu
