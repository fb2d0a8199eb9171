// Users' bytes, made safe to show. Every kind of output escapes them with these functions.
//
// A byte is unsafe if it is not part of valid UTF-8, or is part of a character that can steer a
// terminal or reorder the text around it: a control character (C0, DEL or C1, so line breaks too),
// a line or paragraph separator, or a bidirectional control. It is shown as "\x1b" is.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace barefs {

// For a name in a report. Backslashes are escaped too, so two names never look alike.
std::string printable(std::string_view text);

// For a whole message. Backslashes stay, so a message may quote a printable name, or the message of
// another barefs program, and nothing is escaped twice.
std::string printable_line(std::string_view text);

// The same, for text whose line breaks are meant.
std::string printable_lines(std::string_view text);

// For serialised JSON, in which the unsafe characters that JSON allows become "\u009b" and so on.
std::string printable_json(std::string_view json);

bool is_utf8(std::string_view text);

// The start of a printable line that fits in `bytes`, without a part of a character.
std::string_view start_of_line(std::string_view line, size_t bytes);

// The lines of another program's output, joined with " | " so that a message can quote them.
std::string as_one_line(std::string_view output);

}  // namespace barefs
