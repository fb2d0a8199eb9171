// The error for stored bytes that are not what was written.
#pragma once

#include <string_view>

#include "base/codec.h"
#include "base/result.h"
#include "fs/format/location.h"

namespace barefs::fs {

inline Failure damaged(std::string_view what) { return fail(EIO, "damaged {}", what); }

inline Failure damaged(std::string_view what, Location at) {
  return fail(EIO, "damaged {} at byte {} of block {}", what, at.offset, number_of(at.block));
}

// `value`, if all of it could be decoded. Bytes left over are fields of a later, compatible format.
template <class T>
Result<T> if_decoded(const Decoder& in, T value, std::string_view what) {
  if (!in.ok()) return damaged(what);
  return value;
}

}  // namespace barefs::fs
