#include "bench/trace/trace_reader.h"

#include <algorithm>

#include "base/try.h"
#include "bench/trace/blkparse_format.h"
#include "bench/trace/fields.h"
#include "bench/trace/iolog_format.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/table_formats.h"

namespace barefs::bench {
namespace {

constexpr const char* kKnownTraceFormats =
    "the formats are MSR Cambridge, Alibaba and CloudPhysics CSV, DiskSim's and MQSim's text, "
    "blkparse's text and fio's iolog";

// A row of any format has at least four numbers, so even a damaged one has more than a title does.
// The damage may be to its separators, so it is also tried with all of them as spaces.
bool could_be_a_heading(std::string_view line) {
  const auto is_number = [](std::string_view field) { return time_in(field, "").has_value(); };
  std::string spaced(line);
  std::ranges::replace_if(
      spaced, [](char letter) { return letter == ',' || letter == ';'; }, ' ');
  return std::ranges::count_if(columns_of(line), is_number) < 2 &&
         std::ranges::count_if(words_of(spaced), is_number) < 4;
}

// A row that a spreadsheet has begun with "#REF!" or "#N/A" is damaged, and no comment.
bool is_comment(std::string_view text) {
  if (!text.starts_with('#')) return false;
  const size_t end = text.find_first_of(",;\t ");
  if (end == std::string_view::npos || text[end] == ' ') return true;
  return text[end - 1] != '!' && text[end - 1] != '?' && text.substr(0, end) != "#N/A";
}

// Finds the format from the first lines, and then hands each line to it.
class TraceLines {
 public:
  Result<std::optional<TraceEvent>> parse(std::string_view line) {
    const size_t first = line.find_first_not_of(" \t,;\"");
    if (first == std::string_view::npos || is_comment(line.substr(first)) || line == header_) {
      return std::optional<TraceEvent>();
    }
    if (!format_) format_ = iolog_format_of(line);
    if (!format_) format_ = blkparse_format_of(line);
    if (!format_ && could_be_a_heading(line) && ++headings_ <= kMostHeadings) {
      header_ = line;
      return std::optional<TraceEvent>();
    }
    if (!format_) format_ = table_format_of(header_, line);
    if (format_) return format_->parse(line);
    return fail(EINVAL, "{} is not a request of a known trace; {}", quoted_field(line),
                kKnownTraceFormats);
  }

  [[nodiscard]] const std::optional<TraceFormat>& format() const { return format_; }

 private:
  // blkparse begins with a line for each core of the traced machine.
  static constexpr uint32_t kMostHeadings = 4096;

  std::optional<TraceFormat> format_;
  std::string header_;  // The last heading. Files that were joined have it again further down.
  uint32_t headings_ = 0;
};

Result<> read_events(LineReader& reader, TraceLines& lines,
                     const std::function<Result<>(const TraceEvent&)>& take) {
  while (true) {
    TRY_ASSIGN(const std::optional<std::string_view> line, reader.next());
    if (!line) return {};
    TRY_ASSIGN(const std::optional<TraceEvent> event, lines.parse(*line));
    if (event) TRY(take(*event));
  }
}

}  // namespace

Result<std::string> read_trace(const std::string& path,
                               const std::function<Result<>(const TraceEvent&)>& take) {
  TRY_ASSIGN(Decompressor source, Decompressor::open(path));
  LineReader reader(std::move(source));
  TraceLines lines;
  const Result<> outcome = read_events(reader, lines, take);
  TRY(with_context(fmt::format("{}, line {}", path, reader.number()), outcome));
  if (lines.format()) return lines.format()->name;
  return fail(EINVAL, "{} holds no requests; {}", path, kKnownTraceFormats);
}

}  // namespace barefs::bench
