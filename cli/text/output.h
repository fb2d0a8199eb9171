// How a command prints. These escape whatever a user's bytes could do to a terminal, so a line that
// may hold a path, a label or an option's value must go through them, and not through fmt::print().
#pragma once

#include <fmt/core.h>

#include <cstdio>
#include <nlohmann/json.hpp>
#include <utility>

#include "base/json_text.h"
#include "base/printable.h"

namespace barefs::cli {

using Json = nlohmann::json;

// It adds the line break.
template <class... Args>
void print_line(std::FILE* stream, fmt::format_string<Args...> format, Args&&... args) {
  fmt::print(stream, "{}\n", printable_line(fmt::format(format, std::forward<Args>(args)...)));
}

template <class Value>
void print_json(const Value& value) {
  fmt::print("{}\n", json_text(value));
}

}  // namespace barefs::cli
