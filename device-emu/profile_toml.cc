#include "device-emu/profile_toml.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "base/try.h"
#include "device-emu/profile_keys.h"

namespace barefs::emu {
namespace {

struct StockProfile {
  std::string_view name;
  std::string_view text;
};

constexpr StockProfile kStockProfiles[] = {
#include "stock_profiles.inc"
};

std::optional<KeyValue> plain_value(const toml::node& node) {
  if (const auto* truth = node.as_boolean()) return KeyValue(truth->get());
  if (const auto* whole = node.as_integer()) return KeyValue(whole->get());
  if (const auto* real = node.as_floating_point()) return KeyValue(real->get());
  if (const auto* text = node.as_string()) return KeyValue(text->get());
  return std::nullopt;
}

// The key and the value as a profile spells them, if `--set` would take them as they were typed.
std::optional<std::string> proper_spelling(std::string_view key, std::string_view typed) {
  Profile trial;
  if (!set_key_from_text(trial, key, typed)) return std::nullopt;
  for (const auto& [name, value] : keys_of(trial)) {
    if (name != lower_case(key)) continue;
    if (const auto* text = std::get_if<std::string>(&value)) {
      return fmt::format("{} = \"{}\"", name, *text);
    }
    return std::visit([&key](const auto& plain) { return fmt::format("{} = {}", key, plain); },
                      value);
  }
  return std::nullopt;
}

bool is_toml(std::string_view text) {
  try {
    return !toml::parse(text).empty();
  } catch (const toml::parse_error&) {
    return false;
  }
}

// For a line that is not TOML, such as "cell_type = mlc" or "page_bytes = 8K".
std::string advice_on_line(std::string_view text, size_t number) {
  std::istringstream lines{std::string(text)};
  std::string line;
  for (size_t i = 0; i < number; ++i) std::getline(lines, line);
  const size_t equals = line.find('=');
  if (equals == std::string::npos || is_toml(line)) return "";
  const std::string_view whole = line;
  const std::string_view typed = whole.substr(equals + 1, whole.find('#', equals) - equals - 1);
  const auto proper =
      proper_spelling(without_spaces(whole.substr(0, equals)), without_spaces(typed));
  return proper && is_toml(*proper) ? "; write " + *proper : "";
}

// For a value that is TOML, but of another type than its key's.
std::string advice_on_quotes(std::string_view key, const KeyValue& value) {
  const auto* text = std::get_if<std::string>(&value);
  if (text == nullptr) {
    Profile trial;
    const auto typed = std::visit([](const auto& plain) { return fmt::to_string(plain); }, value);
    return set_key(trial, key, typed) ? fmt::format("; put it in quotes: {} = \"{}\"", key, typed)
                                      : "";
  }
  const auto proper = proper_spelling(key, without_spaces(*text));
  if (!proper) return "";
  return (proper->ends_with('"') ? "; write " : "; quotes make it text, so write ") + *proper;
}

Result<toml::table> parse_table(std::string_view text, std::string_view source) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const size_t line = error.source().begin.line;
    return fail(EINVAL, "{}, line {}: {}{}", source, line, error.description(),
                advice_on_line(text, line));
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
      return fail(EINVAL, "{}, line {}: {}{}", source, key.source().begin.line, set.error().message,
                  value ? advice_on_quotes(key.str(), *value) : "");
    }
  }
  return {};
}

}  // namespace

std::vector<std::string_view> stock_profile_names() {
  std::vector<std::string_view> names;
  for (const StockProfile& stock : kStockProfiles) names.push_back(stock.name);
  return names;
}

Result<std::string_view> stock_profile_text(std::string_view name) {
  for (const StockProfile& stock : kStockProfiles) {
    if (stock.name == lower_case(name)) return stock.text;
  }
  return fail(ENOENT, "there is no profile '{}'; the stock ones are {}", name,
              fmt::join(stock_profile_names(), ", "));
}

Result<Profile> parse_profile(std::string_view text, std::string_view source) {
  Profile profile;
  TRY_ASSIGN(const std::string_view defaults, stock_profile_text(kDefaultProfile));
  TRY(apply_toml(profile, defaults, kDefaultProfile));
  if (text == defaults) return profile;
  // A file or an image that is older than a key must mean what it meant.
  for (const auto& [key, value] : optional_keys_when_off()) TRY(set_key(profile, key, value));
  TRY(apply_toml(profile, text, source));
  return profile;
}

std::string to_toml(const Profile& profile) {
  toml::table table;
  const auto off = optional_keys_when_off();
  for (const auto& entry : keys_of(profile)) {
    if (std::ranges::find(off, entry) != off.end()) continue;
    std::visit([&](const auto& value) { table.insert(entry.first, value); }, entry.second);
  }
  std::ostringstream text;
  text << table << '\n';
  return text.str();
}

}  // namespace barefs::emu
