#include "cli/daemon/control_arguments.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

namespace barefs::cli {
namespace {

enum class ArgumentType : uint8_t { boolean, count, number, text, counts, texts };

struct ControlArgument {
  std::string_view request;
  const char* name;
  ArgumentType type;
};

constexpr auto kControlArguments = std::to_array<ControlArgument>({
    {"add-boards", "count", ArgumentType::count},
    {"evacuate", "board", ArgumentType::count},
    {"evacuate", "evacuate", ArgumentType::boolean},
    {"grow", "board", ArgumentType::count},
    {"grow", "evacuate", ArgumentType::boolean},
    {"kill", "path", ArgumentType::counts},
    {"label", "label", ArgumentType::counts},
    {"may-keep", "options", ArgumentType::texts},
    {"remounted", "flags", ArgumentType::count},
    {"trace", "path", ArgumentType::text},
    {"trace", "seconds", ArgumentType::number},
});

bool has_argument_type(const Json& value, ArgumentType type) {
  const auto is_list_of = [&value](bool (Json::*is_element)() const noexcept) {
    return value.is_array() && std::all_of(value.begin(), value.end(), std::mem_fn(is_element));
  };
  switch (type) {
    case ArgumentType::boolean: return value.is_boolean();
    case ArgumentType::count: return value.is_number_unsigned();
    case ArgumentType::number: return value.is_number();
    case ArgumentType::text: return value.is_string();
    case ArgumentType::counts: return is_list_of(&Json::is_number_unsigned);
    case ArgumentType::texts: return is_list_of(&Json::is_string);
  }
  return false;
}

}  // namespace

Result<> check_control_arguments(std::string_view request, const Json& arguments) {
  for (const ControlArgument& argument : kControlArguments) {
    if (argument.request != request || !arguments.contains(argument.name)) continue;
    if (has_argument_type(arguments.at(argument.name), argument.type)) continue;
    return fail(EINVAL,
                "the argument '{}' of the request '{}' has the wrong type; use the barefs program "
                "that made the mount",
                argument.name, request);
  }
  return {};
}

}  // namespace barefs::cli
