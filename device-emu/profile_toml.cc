#include "device-emu/profile_toml.h"

#include <toml++/toml.h>

#include <sstream>

#include "base/try.h"
#include "device-emu/profile_keys.h"

namespace barefs::emu {
namespace {

std::optional<KeyValue> plain_value(const toml::node& node) {
  if (const auto* truth = node.as_boolean()) return KeyValue(truth->get());
  if (const auto* whole = node.as_integer()) return KeyValue(whole->get());
  if (const auto* real = node.as_floating_point()) return KeyValue(real->get());
  if (const auto* text = node.as_string()) return KeyValue(text->get());
  return std::nullopt;
}

Result<toml::table> parse_table(std::string_view text, std::string_view source) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    return fail(EINVAL, "{}, line {}: {}", source, error.source().begin.line, error.description());
  }
}

Result<> apply_toml(Profile& profile, std::string_view text, std::string_view source) {
  TRY_ASSIGN(const toml::table table, parse_table(text, source));
  if (table.empty()) {
    return fail(EINVAL, "{} sets no key; 'barefs emu profiles minflash' prints a profile to edit",
                source);
  }
  for (const auto& [key, node] : table) {
    const std::optional<KeyValue> value = plain_value(node);
    const Result<> set = value
                             ? set_key(profile, key.str(), *value)
                             : fail(EINVAL,
                                    "'{}' is not a number, a boolean or a string; a profile has no "
                                    "tables or lists",
                                    key.str());
    if (!set) {
      return fail(EINVAL, "{}, line {}: {}", source, key.source().begin.line, set.error().message);
    }
  }
  return {};
}

}  // namespace

Result<Profile> parse_profile(std::string_view text, std::string_view source) {
  Profile profile;
  TRY_ASSIGN(const std::string_view defaults, stock_profile_text(kDefaultProfile));
  TRY(apply_toml(profile, defaults, kDefaultProfile));
  if (text != defaults) TRY(apply_toml(profile, text, source));
  return profile;
}

std::string to_toml(const Profile& profile) {
  toml::table table;
  for (const auto& entry : keys_of(profile)) {
    std::visit([&](const auto& value) { table.insert(entry.first, value); }, entry.second);
  }
  std::ostringstream text;
  text << table << '\n';
  return text.str();
}

}  // namespace barefs::emu
