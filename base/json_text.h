// JSON as barefs writes it, whatever bytes its strings hold. The templates take any kind of
// nlohmann::basic_json.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>

#include "base/printable.h"

namespace barefs {

// JSON has no way to write bytes that are not UTF-8, and U+FFFD in their place makes two names look
// alike. So beside each such member KEY goes "KEY_hex", which has all its bytes in hexadecimal.
template <class Json>
void add_hex_members(Json& value) {
  if (!value.is_structured()) return;
  Json added = Json::object();
  for (auto member = value.begin(); member != value.end(); ++member) {
    add_hex_members(*member);
    if (!value.is_object() || !member->is_string()) continue;
    const std::string bytes = member->template get<std::string>();
    if (is_utf8(bytes)) continue;
    std::string hex;
    for (const char byte : bytes) hex += fmt::format("{:02x}", static_cast<uint8_t>(byte));
    added[member.key() + "_hex"] = hex;
  }
  if (!added.empty()) value.update(added);
}

// Valid JSON that is also safe on a terminal. An `indent` of -1 gives one line.
template <class Json>
std::string json_text(Json value, int indent = 2) {
  add_hex_members(value);
  return printable_json(value.dump(indent, ' ', false, Json::error_handler_t::replace));
}

}  // namespace barefs
