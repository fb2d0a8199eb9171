#include "bench/trace/iolog_format.h"

#include "base/try.h"
#include "bench/trace/fields.h"

namespace barefs::bench {
namespace {

// "2" or "3".
std::optional<std::string_view> iolog_version_in(const Fields& words) {
  const bool is_title = words.size() == 4 && words[0] == "fio" && words[1] == "version" &&
                        (words[2] == "2" || words[2] == "3") && words[3] == "iolog";
  return is_title ? std::optional(words[2]) : std::nullopt;
}

// Version 3 begins each line with its time. Version 2 has lines that say how long to wait.
class IologParser {
 public:
  Result<std::optional<TraceEvent>> operator()(std::string_view line) {
    Fields words = words_of(line);
    if (const auto version = iolog_version_in(words)) {  // fio adds to a log that exists.
      has_times_ = version == "3";
      return std::optional<TraceEvent>();
    }
    if (has_times_) {
      TRY_ASSIGN(microseconds_, count_in(words[0], "time"));
      words.erase(words.begin());
    }
    if (words.size() == 2 && (words[1] == "add" || words[1] == "open" || words[1] == "close")) {
      return std::optional<TraceEvent>();
    }
    if (words.size() != 4) {
      return fail(EINVAL, "it is not \"{}FILE ACTION OFFSET LENGTH\"", has_times_ ? "TIME " : "");
    }
    TraceEvent event{.seconds = static_cast<long double>(microseconds_) / 1e6L,
                     .device = std::string(words[0])};
    TRY_ASSIGN(event.offset, count_in(words[2], "offset"));
    TRY_ASSIGN(event.bytes, count_in(words[3], "length"));
    const std::string_view action = words[1];
    if (action == "wait") {
      microseconds_ += event.offset;
      return std::optional<TraceEvent>();
    }
    if (action == "read" || action == "write") {
      event.kind = action == "read" ? TraceEvent::Kind::read : TraceEvent::Kind::write;
    } else if (action == "sync" || action == "datasync") {
      event.kind = TraceEvent::Kind::flush;
    } else if (action != "trim" && action != "sync_file_range") {
      return fail(EINVAL, "its action {} is none of read, write, sync, datasync, trim and wait",
                  quoted_field(action));
    }
    return std::optional(std::move(event));
  }

 private:
  bool has_times_ = false;
  uint64_t microseconds_ = 0;
};

}  // namespace

std::optional<TraceFormat> iolog_format_of(std::string_view first_line) {
  if (!iolog_version_in(words_of(first_line))) return std::nullopt;
  return TraceFormat{"fio iolog", IologParser()};
}

}  // namespace barefs::bench
