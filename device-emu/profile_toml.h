// Profiles as TOML text, and the stock ones that are compiled in.
#pragma once

#include <string>
#include <string_view>

#include "device-emu/profile_fields.h"

namespace barefs::emu {

// Users' files take the keys that they leave out from this profile, and so do images that are older
// than a key. So its values never change, and a new key's value there must change no behaviour.
inline constexpr std::string_view kDefaultProfile = "minflash";

std::vector<std::string_view> stock_profile_names();

// Commented TOML. The name's letter case is ignored.
Result<std::string_view> stock_profile_text(std::string_view name);

// Keys that the text leaves out keep minflash's values. Errors name `source` and the line. The
// result has yet to be validated.
Result<Profile> parse_profile(std::string_view text, std::string_view source);

// Every key, without comments.
std::string to_toml(const Profile& profile);

}  // namespace barefs::emu
