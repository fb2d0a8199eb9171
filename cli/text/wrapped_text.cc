#include "cli/text/wrapped_text.h"

#include <algorithm>

namespace barefs::cli {
namespace {

size_t first_line_length(std::string_view text, size_t room, std::string_view separator) {
  if (text.size() <= room) return text.size();
  const size_t kept = separator.size() - 1;
  size_t place = text.rfind(separator, room - kept);
  if (place == std::string_view::npos) place = text.find(separator);
  return place == std::string_view::npos ? text.size() : place + kept;
}

}  // namespace

std::string wrapped_text(std::string_view label, size_t indent, std::string_view text,
                         std::string_view separator) {
  constexpr size_t kColumns = 80;
  const size_t room = kColumns - indent;
  std::string lines;
  if (!label.empty() && label.size() >= indent) {
    lines.append(label).push_back('\n');
    label = {};
  }
  do {
    const size_t end = first_line_length(text, room, separator);
    lines.append(label).append(indent - label.size(), ' ').append(text, 0, end).push_back('\n');
    label = {};
    text.remove_prefix(std::min(end + 1, text.size()));
  } while (!text.empty());
  return lines;
}

}  // namespace barefs::cli
