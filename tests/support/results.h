// Assertions on Result that print the error.
#pragma once

#include <gtest/gtest.h>

#include <utility>

#include "base/check.h"
#include "base/result.h"

namespace barefs {

// ASSERT_TRUE(is_ok(result))
template <class T>
testing::AssertionResult is_ok(const Result<T>& result) {
  if (result) return testing::AssertionSuccess();
  return testing::AssertionFailure() << result.error().describe();
}

// The errno of a failure, or 0.
template <class T>
int error_code(const Result<T>& result) {
  return result ? 0 : result.error().code;
}

// The value of a step that a test cannot go on without.
template <class T>
T must(Result<T> result) {
  if (!result) PANIC(result.error().describe());
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace barefs
