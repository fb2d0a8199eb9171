#include "bench/trace/line_reader.h"

#include <algorithm>

#include "base/try.h"
#include "base/units.h"

namespace barefs::bench {
namespace {

constexpr size_t kLongestTraceLine = 64 * kKiB;

Result<std::string_view> checked_as_text(std::string_view line) {
  constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";
  if (line.starts_with("\xFF\xFE") || line.starts_with("\xFE\xFF")) {
    return fail(EILSEQ, "it is UTF-16; save the trace as UTF-8");
  }
  if (line.find('\0') != std::string_view::npos || line.size() > kLongestTraceLine) {
    return fail(EILSEQ,
                "it is not a line of text; unpack a tar or zip archive first, and turn the output "
                "of blktrace into text with blkparse");
  }
  return line.substr(line.starts_with(kUtf8Mark) ? kUtf8Mark.size() : 0);
}

}  // namespace

Result<bool> LineReader::read_more() {
  text_.erase(0, std::exchange(start_, 0));
  const size_t kept = text_.size();
  text_.resize(kept + kLongestTraceLine);
  TRY_ASSIGN(const size_t got,
             source_.read({reinterpret_cast<uint8_t*>(text_.data()) + kept, kLongestTraceLine}));
  text_.resize(kept + got);
  return got > 0;
}

Result<std::optional<std::string_view>> LineReader::next() {
  ++number_;
  for (bool has_more = true;;) {
    if (start_ < text_.size() && std::exchange(follows_cr_, false) && text_[start_] == '\n') {
      ++start_;
    }
    const std::string_view rest = std::string_view(text_).substr(start_);
    const auto ends_line = [](char letter) { return letter == '\n' || letter == '\r'; };
    const auto length = static_cast<size_t>(std::ranges::find_if(rest, ends_line) - rest.begin());
    const bool is_whole = length < rest.size();
    if (!is_whole && has_more && length <= kLongestTraceLine) {
      TRY_ASSIGN(has_more, read_more());
      continue;
    }
    if (rest.empty()) return std::optional<std::string_view>();
    follows_cr_ = is_whole && rest[length] == '\r';
    start_ += length + (is_whole ? 1 : 0);
    TRY_ASSIGN(const std::string_view line, checked_as_text(rest.substr(0, length)));
    return std::optional(line);
  }
}

}  // namespace barefs::bench
