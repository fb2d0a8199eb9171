#include "base/log.h"

#include <cstdio>

#include "base/printable.h"

namespace barefs {
namespace {

// It is never destroyed, since a program may close a volume from a static object's destructor.
LogSink& current_sink() {
  static LogSink& sink = *new LogSink([](Severity /*severity*/, std::string_view line) {
    std::fputs(fmt::format("barefs: {}\n", line).c_str(), stderr);  // fmt::print() would throw.
  });
  return sink;
}

}  // namespace

LogSink set_log_sink(LogSink sink) { return std::exchange(current_sink(), std::move(sink)); }

void log_line(Severity severity, std::string_view line) {
  current_sink()(severity, printable_line(line));
}

}  // namespace barefs
