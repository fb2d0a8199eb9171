// What one line of a block trace says, whatever its format.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"

namespace barefs::bench {

struct TraceEvent {
  // `other` is a discard, or a command that moves no data.
  enum class Kind : uint8_t { read, write, flush, other };

  Kind kind = Kind::other;
  long double seconds = 0;  // From any start. A double would blur an MSR trace's ticks of 100 ns.
  std::string device;       // Each has an address space of its own.
  uint64_t offset = 0;
  uint64_t bytes = 0;
  bool flushes_before = false;  // A write may carry flushes of its own.
  bool flushes_after = false;

  // blkparse shows a request at several stages of its way. Only the events of the earliest stage
  // that a trace has are replayed.
  uint8_t stage = 0;
};

// Reads the lines of one trace in order. It yields nothing for a line that holds no request, and an
// error that says what is wrong with a bad one.
using LineParser = std::function<Result<std::optional<TraceEvent>>(std::string_view line)>;

struct TraceFormat {
  std::string name;
  LineParser parse;
};

}  // namespace barefs::bench
