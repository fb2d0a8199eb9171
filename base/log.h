// Messages for the administrator. They go to standard error until a program installs a sink.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <string_view>
#include <utility>

namespace barefs {

enum class Severity { info, warning, error };

using LogSink = std::function<void(Severity, std::string_view)>;

// Returns the sink that it replaces. Call it before other threads start.
LogSink set_log_sink(LogSink sink);

void log_line(Severity severity, std::string_view line);

template <class... Args>
void log(Severity severity, fmt::format_string<Args...> format, Args&&... args) {
  log_line(severity, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace barefs
