// The lines of a text of any length, plain or compressed, in bounded memory.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "bench/trace/decompressor.h"

namespace barefs::bench {

class LineReader {
 public:
  explicit LineReader(Decompressor source) : source_(std::move(source)) {}

  // Without its LF, CRLF or CR, and without a byte-order mark. It lasts until the next call.
  Result<std::optional<std::string_view>> next();

  // Of the line that next() has given or failed on, from 1.
  [[nodiscard]] uint64_t number() const { return number_; }

 private:
  Result<bool> read_more();

  Decompressor source_;
  std::string text_;
  size_t start_ = 0;  // Of the next line in `text_`.
  bool follows_cr_ = false;
  uint64_t number_ = 0;
};

}  // namespace barefs::bench
