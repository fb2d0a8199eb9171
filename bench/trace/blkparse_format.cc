#include "bench/trace/blkparse_format.h"

#include <algorithm>
#include <array>

#include "base/try.h"
#include "bench/trace/fields.h"

namespace barefs::bench {
namespace {

// Queued by the file system, issued to the drive, completed.
constexpr std::string_view kBlkparseStages = "QDC";

// The first words of the lines that blkparse prints around the events.
constexpr auto kSummaryWords = std::to_array<std::string_view>(
    {"CPU", "Total", "Read", "Write", "IO", "PC", "Throughput", "Events", "Skips", "Input"});

enum BlkparseWord : size_t {
  device_word = 0,
  time_word = 3,
  action_word = 5,
  flags_word,
  sector_word,
  plus_word,
  sectors_word
};

bool is_device_number(std::string_view word) {
  const size_t comma = word.find(',');
  return comma != std::string_view::npos && count_in(word.substr(0, comma), "") &&
         count_in(word.substr(comma + 1), "");
}

// The flags are an F for a flush that comes first, a letter for the operation, and hints.
Result<TraceEvent> blkparse_request(const Fields& words) {
  TraceEvent event{.device = std::string(words[device_word])};
  TRY_ASSIGN(event.seconds, time_in(words[time_word], "time"));
  std::string_view flags = words[flags_word];
  const bool flushes = flags.starts_with('F');
  if (flushes) flags.remove_prefix(1);
  // Where a request moves no sectors, the program's name or the status follows at once, or after
  // one number.
  const auto is_last = [&words](size_t at) {
    return at < words.size() && (words[at].starts_with('[') || words[at].starts_with('('));
  };
  if (!is_last(sector_word) && !is_last(plus_word)) {
    if (words.size() <= sectors_word || words[plus_word] != "+") {
      return fail(EINVAL, "it lacks \"SECTOR + COUNT\" after {}", quoted_field(words[flags_word]));
    }
    TRY_ASSIGN(event.offset, count_in(words[sector_word], "sector", kSectorBytes));
    TRY_ASSIGN(event.bytes, count_in(words[sectors_word], "count of sectors", kSectorBytes));
  }
  if (event.bytes > 0 && (flags.starts_with('R') || flags.starts_with('W'))) {
    event.kind = flags.starts_with('R') ? TraceEvent::Kind::read : TraceEvent::Kind::write;
    event.flushes_before = flushes;
    event.flushes_after = flags.substr(1).starts_with('F');  // "Force unit access".
  } else if (flushes) {
    event.kind = TraceEvent::Kind::flush;
  }
  return event;
}

Result<std::optional<TraceEvent>> parse_blkparse_line(std::string_view line) {
  const Fields words = words_of(line);
  const auto begins_line = [&words](std::string_view word) { return words[0].starts_with(word); };
  if (std::ranges::any_of(kSummaryWords, begins_line)) return std::optional<TraceEvent>();
  if (words.size() <= flags_word || !is_device_number(words[device_word])) {
    return fail(EINVAL, "it is not \"MAJOR,MINOR CPU NUMBER TIME PID ACTION FLAGS...\"");
  }
  const size_t stage = kBlkparseStages.find(words[action_word]);
  if (stage == std::string_view::npos) return std::optional<TraceEvent>();
  TRY_ASSIGN(TraceEvent event, blkparse_request(words));
  event.stage = static_cast<uint8_t>(stage);
  return std::optional(std::move(event));
}

}  // namespace

std::optional<TraceFormat> blkparse_format_of(std::string_view first_line) {
  const Fields words = words_of(first_line);
  if (words.size() <= flags_word || !is_device_number(words[device_word])) return std::nullopt;
  return TraceFormat{"blkparse", parse_blkparse_line};
}

}  // namespace barefs::bench
