#include "base/result.h"

#include <system_error>

namespace barefs {

std::string Error::describe() const {
  return message.empty() ? std::generic_category().message(code) : message;
}

Failure fail_errno(std::string_view what) {
  const int code = errno;
  return fail(code, "{}: {}", what, std::generic_category().message(code));
}

}  // namespace barefs
