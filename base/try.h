// Early return for Result. The CO_ forms are for coroutines.
//
//   TRY(file.sync());
//   CO_TRY_ASSIGN(const Inode inode, co_await load(number));
#pragma once

#include "base/result.h"

namespace barefs {

// Passes a result on. An error keeps its code, and its message becomes "<what>: <the cause>".
template <class T>
Result<T> with_context(std::string_view what, Result<T> result) {
  if (result) return result;
  return fail(result.error().code, "{}: {}", what, result.error().describe());
}

}  // namespace barefs

#define BAREFS_PASTE_EXPANDED(a, b) a##b
#define BAREFS_PASTE(a, b) BAREFS_PASTE_EXPANDED(a, b)
#define BAREFS_UNIQUE_NAME BAREFS_PASTE(try_result_, __COUNTER__)

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and declarations.
#define BAREFS_TRY(leave, result, ...)                            \
  do {                                                            \
    auto result = (__VA_ARGS__);                                  \
    if (!result) leave ::barefs::fail(std::move(result.error())); \
  } while (false)

#define BAREFS_TRY_ASSIGN(leave, result, target, ...)           \
  auto result = (__VA_ARGS__);                                  \
  if (!result) leave ::barefs::fail(std::move(result.error())); \
  target = std::move(*result)
// NOLINTEND(bugprone-macro-parentheses)

#define TRY(...) BAREFS_TRY(return, BAREFS_UNIQUE_NAME, __VA_ARGS__)
#define CO_TRY(...) BAREFS_TRY(co_return, BAREFS_UNIQUE_NAME, __VA_ARGS__)
#define TRY_ASSIGN(target, ...) BAREFS_TRY_ASSIGN(return, BAREFS_UNIQUE_NAME, target, __VA_ARGS__)
#define CO_TRY_ASSIGN(target, ...) \
  BAREFS_TRY_ASSIGN(co_return, BAREFS_UNIQUE_NAME, target, __VA_ARGS__)
