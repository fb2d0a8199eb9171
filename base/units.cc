#include "base/units.h"

#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <optional>

namespace barefs {
namespace {

std::optional<double> suffix_factor(std::string_view suffix) {
  std::string name;
  for (const char letter : suffix) {
    if (letter != ' ') name += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  if (name.empty() || name == "b") return 1;
  const size_t power = std::string_view("kmgtp").find(name[0]);
  const std::string tail = name.substr(1);
  if (power == std::string_view::npos || !(tail.empty() || tail == "b" || tail == "ib")) return {};
  return std::pow(1024.0, static_cast<double>(power + 1));
}

}  // namespace

Result<uint64_t> parse_size(std::string_view text) {
  constexpr double kLargestExact = 0x1p53;
  double number = 0;
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, number, std::chars_format::fixed);
  const auto factor = suffix_factor({parsed.ptr, static_cast<size_t>(end - parsed.ptr)});
  if (parsed.ec != std::errc() || !factor || !std::isfinite(number) || std::signbit(number)) {
    return fail(EINVAL, "\"{}\" is not a size; write one like 512M or 8G", text);
  }
  if (number * *factor > kLargestExact) return fail(ERANGE, "\"{}\" is more than 8 PiB", text);
  return static_cast<uint64_t>(number * *factor);
}

std::string format_size(uint64_t bytes) {
  constexpr std::array kNames{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  size_t power = 0;
  auto value = static_cast<double>(bytes);
  for (; value >= 1024; ++power) value /= 1024;
  return fmt::format("{:.{}g} {}", value, value >= 999.5 ? 4 : 3, kNames.at(power));
}

}  // namespace barefs
