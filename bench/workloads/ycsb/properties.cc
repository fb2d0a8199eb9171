#include "bench/workloads/ycsb/properties.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

namespace barefs::bench {
namespace {

bool is_continued(std::string_view line) {
  const size_t backslashes = line.size() - (line.find_last_not_of('\\') + 1);
  return backslashes % 2 == 1;
}

// Takes text from the front of `rest`, up to the first of `stops` that is not escaped.
std::string take_unescaped(std::string& rest, std::string_view stops) {
  std::string text;
  size_t at = 0;
  for (; at < rest.size() && stops.find(rest[at]) == std::string_view::npos; ++at) {
    if (rest[at] == '\\' && at + 1 < rest.size()) ++at;
    text += rest[at];
  }
  rest.erase(0, at);
  return text;
}

void add_property(std::string line, Properties& properties) {
  if (line.empty()) return;
  const std::string key = take_unescaped(line, "=: \t\f");
  absl::StripAsciiWhitespace(&line);
  if (line.starts_with('=') || line.starts_with(':')) line.erase(0, 1);
  absl::StripAsciiWhitespace(&line);
  properties[key] = take_unescaped(line, "");
}

}  // namespace

Properties parse_properties(std::string_view text) {
  Properties properties;
  std::string entry;
  const std::vector<std::string> lines = absl::StrSplit(std::string(text), '\n');
  for (std::string line : lines) {
    absl::StripLeadingAsciiWhitespace(&line);
    if (entry.empty() && (line.starts_with('#') || line.starts_with('!'))) continue;
    entry += line;
    if (is_continued(line)) {
      entry.pop_back();
    } else {
      add_property(std::exchange(entry, {}), properties);
    }
  }
  add_property(entry, properties);
  return properties;
}

}  // namespace barefs::bench
