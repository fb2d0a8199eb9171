#include "base/printable.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <optional>

namespace barefs {
namespace {

// A character, or one byte that begins none.
struct Utf8Piece {
  std::string_view bytes;
  std::optional<uint32_t> code_point;
};

bool continues_utf8(char byte) { return (static_cast<uint8_t>(byte) & 0xc0) == 0x80; }

// The C library's decoder follows the locale, which a daemon does not have.
Utf8Piece take_utf8_piece(std::string_view& text) {
  // By length, the least code point that may not be written shorter.
  constexpr std::array<uint32_t, 5> kLeast{0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<uint8_t>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(lead));
  Utf8Piece piece{text.substr(0, 1)};
  if (length == 0) {
    piece.code_point = lead;
  } else if (length >= 2 && length < kLeast.size() && length <= text.size() &&
             std::ranges::all_of(text.substr(1, length - 1), continues_utf8)) {
    uint32_t code = lead & (0x7fU >> length);
    for (const char byte : text.substr(1, length - 1)) {
      code = code << 6 | (static_cast<uint8_t>(byte) & 0x3fU);
    }
    const bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    if (code >= kLeast.at(length) && code <= 0x10ffff && !is_surrogate) {
      piece = {text.substr(0, length), code};
    }
  }
  text.remove_prefix(piece.bytes.size());
  return piece;
}

bool is_unsafe_character(uint32_t code) {
  const bool is_control = code < 0x20 || (code >= 0x7f && code <= 0x9f);
  const bool is_separator = code == 0x2028 || code == 0x2029;
  // Those with Unicode's property Bidi_Control.
  const bool is_bidi = code == 0x61c || code == 0x200e || code == 0x200f ||
                       (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  return is_control || is_separator || is_bidi;
}

enum class Escaping { name, line, lines, json };

std::string escaped_as(Escaping kind, std::string_view text) {
  const bool keeps_line_breaks = kind == Escaping::lines || kind == Escaping::json;
  std::string shown;
  while (!text.empty()) {
    const auto [bytes, code] = take_utf8_piece(text);
    bool is_kept = code && !is_unsafe_character(*code);
    if (bytes == "\n") is_kept = keeps_line_breaks;
    if (bytes == "\\") is_kept = kind != Escaping::name;
    if (is_kept) {
      shown += bytes;
    } else if (kind == Escaping::json) {
      shown += fmt::format("\\u{:04x}", code.value_or(0xfffd));
    } else {
      for (const char byte : bytes) shown += fmt::format("\\x{:02x}", static_cast<uint8_t>(byte));
    }
  }
  return shown;
}

}  // namespace

std::string printable(std::string_view text) { return escaped_as(Escaping::name, text); }
std::string printable_line(std::string_view text) { return escaped_as(Escaping::line, text); }
std::string printable_lines(std::string_view text) { return escaped_as(Escaping::lines, text); }
std::string printable_json(std::string_view json) { return escaped_as(Escaping::json, json); }

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    if (!take_utf8_piece(text).code_point) return false;
  }
  return true;
}

std::string_view start_of_line(std::string_view line, size_t bytes) {
  while (bytes > 0 && bytes < line.size() && continues_utf8(line[bytes])) --bytes;
  return line.substr(0, bytes);
}

std::string as_one_line(std::string_view output) {
  std::string joined;
  while (!output.empty()) {
    const std::string_view line = output.substr(0, output.find('\n'));
    if (!line.empty()) joined.append(joined.empty() ? "" : " | ").append(line);
    output.remove_prefix(std::min(line.size() + 1, output.size()));
  }
  return joined;
}

}  // namespace barefs
