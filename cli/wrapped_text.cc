#include "cli/wrapped_text.h"

#include <algorithm>

namespace barefs::cli {

std::string wrapped_text(std::string_view label, size_t indent, std::string_view text) {
  constexpr size_t kColumns = 80;
  const size_t room = kColumns - indent;
  std::string lines;
  if (!label.empty() && label.size() >= indent) {
    lines.append(label).push_back('\n');
    label = {};
  }
  do {
    size_t end = text.size() <= room ? text.size() : text.rfind(' ', room);
    if (end == std::string_view::npos) end = std::min(text.find(' '), text.size());
    lines.append(label).append(indent - label.size(), ' ').append(text, 0, end).push_back('\n');
    label = {};
    text.remove_prefix(std::min(end + 1, text.size()));
  } while (!text.empty());
  return lines;
}

}  // namespace barefs::cli
