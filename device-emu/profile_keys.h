// The keys of a profile: each one's name, the field that it stands for, and the values it takes.
#pragma once

#include <string>
#include <string_view>
#include <variant>

#include "device-emu/profile_fields.h"

namespace barefs::emu {

using KeyValue = std::variant<bool, int64_t, double, std::string>;

// The key's letter case is ignored. An unknown key is answered with the nearest one.
Result<> set_key(Profile& profile, std::string_view key, const KeyValue& value);

// The same, for a value as it is typed after `--set KEY=`.
Result<> set_key_from_text(Profile& profile, std::string_view key, std::string_view text);

// Every key, in the order of the stock profiles.
std::vector<std::pair<std::string_view, KeyValue>> keys_of(Profile profile);

// The keys that came after the first release, each with the value at which it has no effect.
std::vector<std::pair<std::string_view, KeyValue>> optional_keys_when_off();

std::string lower_case(std::string_view text);
std::string_view without_spaces(std::string_view text);

}  // namespace barefs::emu
