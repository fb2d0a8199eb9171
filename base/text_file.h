// Small text files, read and written whole.
#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

namespace barefs {

// The text with "\n" line ends, whichever editor saved it: a byte-order mark is dropped and UTF-16
// becomes UTF-8. Pipes and /proc work too. Binary files, and those past 16 MiB, are refused.
Result<std::string> read_text_file(const std::string& path);

// Replaces the file in one step, so that no reader sees half of it.
Result<> write_text_file(const std::string& path, std::string_view text);

}  // namespace barefs
