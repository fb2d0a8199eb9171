#include "rawflash/drivers/device_name.h"

#include <algorithm>
#include <cctype>
#include <charconv>

#include "base/try.h"

namespace barefs::drivers {

DeviceName DeviceName::parse(std::string_view name) {
  DeviceName parsed;
  for (size_t colon = name.rfind(':'); colon != std::string_view::npos; colon = name.rfind(':')) {
    const std::string_view field = name.substr(colon + 1);
    const size_t equals = field.find('=');
    if (equals == std::string_view::npos || field.find('/') != std::string_view::npos) break;
    std::string key(field.substr(0, equals));
    for (char& letter : key) letter = static_cast<char>(std::tolower(static_cast<uint8_t>(letter)));
    parsed.settings.emplace(parsed.settings.begin(), std::move(key), field.substr(equals + 1));
    name = name.substr(0, colon);
  }
  parsed.device = name;
  return parsed;
}

Result<> DeviceName::apply(const std::vector<Setting>& known) const {
  for (const auto& given : settings) {
    const auto setting = std::find_if(known.begin(), known.end(),
                                      [&](const Setting& one) { return one.key == given.first; });
    if (setting == known.end()) {
      std::string keys;
      for (const Setting& one : known) keys.append(keys.empty() ? "" : ", ").append(one.key);
      return fail(EINVAL, "{} has no setting \"{}\"; it takes {}", device, given.first, keys);
    }
    TRY_ASSIGN(*setting->value, parse_bounded(fmt::format("{}: {}", device, setting->key),
                                              given.second, setting->least, setting->most));
  }
  return {};
}

Result<DriverOptions> DeviceName::configure(bool read_only, std::vector<Setting> known) const {
  using std::chrono::seconds;
  auto timeout_seconds = static_cast<uint32_t>(DriverOptions().timeout / seconds(1));
  known.push_back({"timeout", &timeout_seconds, 1, 3600});
  TRY(apply(known));
  return DriverOptions{.read_only = read_only, .timeout = seconds(timeout_seconds)};
}

Result<uint32_t> parse_bounded(std::string_view what, std::string_view text, uint32_t least,
                               uint32_t most) {
  uint32_t value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end || value < least || value > most) {
    return fail(EINVAL, "{} must be a number from {} to {}, not \"{}\"", what, least, most, text);
  }
  return value;
}

}  // namespace barefs::drivers
