// Errors as values: an errno for programs and a sentence for people.
#pragma once

#include <fmt/core.h>

#include <cerrno>
#include <string>
#include <string_view>
#include <tl/expected.hpp>
#include <utility>

namespace barefs {

struct Error {
  int code = EIO;       // An errno value.
  std::string message;  // Names the thing and the cause. Empty where the code says it all.

  // The message, or the system's words for the code.
  [[nodiscard]] std::string describe() const;
};

using Failure = tl::unexpected<Error>;

// A value or an Error. The compiler warns of one that is ignored.
template <class T = void>
class [[nodiscard]] Result : public tl::expected<T, Error> {
 public:
  using tl::expected<T, Error>::expected;
};

// These, and Failure, are internal to barefs.
inline Failure fail(Error error) { return Failure(std::move(error)); }
inline Failure fail(int code) { return Failure(Error{code, {}}); }

template <class... Args>
Failure fail(int code, fmt::format_string<Args...> format, Args&&... args) {
  return Failure(Error{code, fmt::format(format, std::forward<Args>(args)...)});
}

// "<what>: <the system's words for errno>", for a system call that has just failed.
Failure fail_errno(std::string_view what);

}  // namespace barefs
