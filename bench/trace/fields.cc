#include "bench/trace/fields.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <charconv>

#include "base/printable.h"

namespace barefs::bench {
namespace {

// Debian builds Abseil with a string_view of its own.
std::string_view std_view(absl::string_view text) { return {text.data(), text.size()}; }
absl::string_view absl_view(std::string_view text) { return {text.data(), text.size()}; }

bool is_all_digits(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, absl::ascii_isdigit);
}

}  // namespace

Fields words_of(std::string_view line) {
  Fields words;
  for (const auto word : absl::StrSplit(absl_view(line), absl::ByAnyChar(" \t"), absl::SkipEmpty()))
    words.push_back(std_view(word));
  return words;
}

Fields columns_of(std::string_view line) {
  // Where fields are parted by semicolons, a comma is a decimal point.
  const size_t first = line.find_first_of(line.find(';') == std::string_view::npos ? "," : ";");
  if (first == std::string_view::npos) return words_of(line);
  Fields columns;
  for (const auto padded : absl::StrSplit(absl_view(line), line[first])) {
    std::string_view column = std_view(absl::StripAsciiWhitespace(padded));
    if (column.size() >= 2 && column.front() == '"' && column.back() == '"') {
      column = column.substr(1, column.size() - 2);
    }
    columns.push_back(column);
  }
  while (!columns.empty() && columns.back().empty()) columns.pop_back();
  return columns;
}

Result<uint64_t> count_in(std::string_view field, std::string_view what, uint64_t unit) {
  // Half of the range is left, so that an offset and a size can be added.
  constexpr uint64_t kMost = UINT64_MAX / 4;
  if (!is_all_digits(field)) {
    return fail(EINVAL, "its {} {} is not a whole number of 0 or more", what, quoted_field(field));
  }
  uint64_t count = 0;
  if (std::from_chars(field.begin(), field.end(), count).ec != std::errc() ||
      count > kMost / unit) {
    return fail(ERANGE, "its {} {} is too large", what, quoted_field(field));
  }
  return count * unit;
}

Result<long double> time_in(std::string_view field, std::string_view what) {
  const size_t point = field.find('.');
  const Result<uint64_t> whole = count_in(field.substr(0, point), what);
  if (whole && point == std::string_view::npos) return static_cast<long double>(*whole);
  if (!whole || !is_all_digits(field.substr(point + 1))) {
    return fail(EINVAL, "its {} {} is not a number such as 12 or 12.5", what, quoted_field(field));
  }
  double fraction = 0;
  std::from_chars(field.begin() + point, field.end(), fraction);
  return static_cast<long double>(*whole) + fraction;
}

std::string quoted_field(std::string_view field) {
  constexpr size_t kMostBytes = 60;
  const std::string shown = printable_line(field);
  return fmt::format("\"{}{}\"", start_of_line(shown, kMostBytes),
                     shown.size() > kMostBytes ? "..." : "");
}

}  // namespace barefs::bench
