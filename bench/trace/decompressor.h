// Reads a file or a pipe that may be compressed with gzip, bzip2, xz or zstd. The first bytes tell
// which, so the file's name does not matter.
#pragma once

#include <functional>
#include <string>

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::bench {

class Decompressor {
 public:
  // Takes bytes from the front of `input`, fills the front of `output`, and shortens both. Yields
  // whether a compressed stream has just ended.
  using Codec = std::function<Result<bool>(ByteView& input, ByteSpan& output)>;

  static Result<Decompressor> open(const std::string& path);

  // Yields how many bytes it has put into `into`, and 0 at the end. Compressed data that is damaged
  // or cut short is an error.
  Result<size_t> read(ByteSpan into);

 private:
  Result<> fill();

  FileDescriptor file_;
  Bytes input_;
  size_t taken_ = 0;  // Of `input_`.
  bool file_ended_ = false;
  Codec (*new_codec_)() = nullptr;
  const char* codec_name_ = "";
  Codec codec_;  // Set while a stream is under way. A file may hold several, one after another.
};

}  // namespace barefs::bench
