// Sizes and times, and how people write them.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>

#include "base/result.h"

namespace barefs {

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;
inline constexpr uint64_t kGiB = 1024 * kMiB;
inline constexpr uint64_t kTiB = 1024 * kGiB;

// A length of time, or a moment counted from the start of an event loop.
using Nanos = std::chrono::nanoseconds;

template <class T>
constexpr T divide_up(T value, std::type_identity_t<T> unit) {
  return value / unit + (value % unit != 0 ? 1 : 0);
}

template <class T>
constexpr T round_up(T value, std::type_identity_t<T> unit) {
  return divide_up(value, unit) * unit;
}

// "4096", "8G", "8g", "8GB", "8 GiB" or "1.5T". Every suffix is a power of 1,024.
Result<uint64_t> parse_size(std::string_view text);

// "512 B", "8 GiB", "6.83 GiB".
std::string format_size(uint64_t bytes);

}  // namespace barefs
