// Reads the front of an image: its header and its profile. All the flash depends on those few
// kilobytes, so damage to them is mended where the rest of the file allows.
#pragma once

#include <string>

#include "base/file_descriptor.h"
#include "device-emu/store/image_format.h"

namespace barefs::emu {

struct ImageFront {
  ImageHeader header;
  std::string profile_text;
  bool was_repaired = false;  // In memory only.
};

// `length` is the file's. Errors name `path`.
Result<ImageFront> read_image_front(const FileDescriptor& file, uint64_t length,
                                    const std::string& path);

Failure truncated_image(const std::string& path, uint64_t length, uint64_t needed);

}  // namespace barefs::emu
