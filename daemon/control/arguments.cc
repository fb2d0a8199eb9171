#include "daemon/control/arguments.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

namespace barefs::daemon {
namespace {

struct ControlArgument {
  std::string_view request;
  const char* name;
  bool (Json::*has_type)() const noexcept;
  bool is_list = false;  // If so, each element has the type.
};

constexpr auto kControlArguments = std::to_array<ControlArgument>({
    {"add-boards", "count", &Json::is_number_unsigned},
    {"evacuate", "board", &Json::is_number_unsigned},
    {"evacuate", "evacuate", &Json::is_boolean},
    {"grow", "board", &Json::is_number_unsigned},
    {"grow", "evacuate", &Json::is_boolean},
    {"kill", "path", &Json::is_number_unsigned, true},
    {"label", "label", &Json::is_number_unsigned, true},
    {"may-keep", "options", &Json::is_string, true},
    {"remounted", "flags", &Json::is_number_unsigned},
    {"trace", "path", &Json::is_string},
    {"trace", "seconds", &Json::is_number},
});

bool fits(const Json& value, const ControlArgument& argument) {
  const auto has_type = std::mem_fn(argument.has_type);
  if (!argument.is_list) return has_type(value);
  return value.is_array() && std::all_of(value.begin(), value.end(), has_type);
}

}  // namespace

Result<> check_control_arguments(std::string_view request, const Json& arguments) {
  for (const ControlArgument& argument : kControlArguments) {
    if (argument.request != request || !arguments.contains(argument.name)) continue;
    if (fits(arguments.at(argument.name), argument)) continue;
    return fail(EINVAL,
                "the argument '{}' of the request '{}' has the wrong type; use the barefs program "
                "that made the mount",
                argument.name, request);
  }
  return {};
}

}  // namespace barefs::daemon
