// Profiles as TOML text.
#pragma once

#include <string>
#include <string_view>

#include "device-emu/profile.h"

namespace barefs::emu {

// Keys that the text leaves out keep minflash's values. Errors name `source` and the line. The
// result has yet to be validated.
Result<Profile> parse_profile(std::string_view text, std::string_view source);

// Every key, without comments.
std::string to_toml(const Profile& profile);

}  // namespace barefs::emu
