// A small, fresh image with an open volume on it.
#pragma once

#include <gmock/gmock.h>

#include "api/volume.h"
#include "base/random.h"
#include "tests/support/scratch_directory.h"

namespace barefs {

inline constexpr OpenOptions kCreate{.write = true, .create = true};

inline Bytes random_bytes(size_t size, uint64_t seed) {
  Bytes bytes(size);
  Random(seed).fill(bytes);
  return bytes;
}

class OpenImage : public testing::Test {
 protected:
  explicit OpenImage(const std::string& size = "16M") {
    must(Volume::format(image, {.profile = "small-slc", .size = size}));
    reopen();
  }

  void reopen(const VolumeOptions& options = {.timing = false}) {
    volume = {};
    volume = must(Volume::open(image, options));
  }

  void put(std::string_view path, std::string_view text) const {
    must(must(volume.open_file(path, kCreate)).write(0, text));
  }

  [[nodiscard]] std::string text_in(std::string_view path) const {
    const File file = must(volume.open_file(path));
    Bytes bytes(must(file.stat()).size);
    EXPECT_EQ(must(file.read(0, bytes)), bytes.size());
    return std::string(text_of(bytes));
  }

  ScratchDirectory scratch;
  std::string image = scratch / "a.img";
  Volume volume;
};

}  // namespace barefs
