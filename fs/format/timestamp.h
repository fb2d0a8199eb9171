// A moment in UTC, before 1970 too.
#pragma once

#include <compare>
#include <cstdint>

#include "base/codec.h"
#include "base/units.h"

namespace barefs::fs {

struct Timestamp {
  static constexpr uint32_t kNanosPerSecond = 1'000'000'000;

  int64_t seconds = 0;
  uint32_t nanos = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 misreads the generated comparison.
  std::strong_ordering operator<=>(const Timestamp&) const = default;

  static Timestamp from(Nanos since_1970) {
    const auto whole = std::chrono::floor<std::chrono::seconds>(since_1970);
    return {whole.count(), static_cast<uint32_t>((since_1970 - whole).count())};
  }

  void encode(Encoder& out) const {
    out.signed_varint(seconds);
    out.u32(nanos);
  }

  static Timestamp decode(Decoder& in) {
    const Timestamp time{in.signed_varint(), in.u32()};
    if (time.nanos >= kNanosPerSecond) in.reject();
    return time;
  }
};

}  // namespace barefs::fs
