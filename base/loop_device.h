// A kernel loop device over a file. The kernel detaches it when its last user goes, so one that
// is mounted outlives this object, and none is left behind by a failure or a crash.
#pragma once

#include <cstdint>
#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs {

struct LoopDevice {
  struct Options {
    uint32_t block_bytes = 512;
    bool direct_io = false;
  };

  static Result<LoopDevice> attach(const FileDescriptor& file, const Options& options);

  std::string path;  // "/dev/loop3".
  FileDescriptor handle;
};

}  // namespace barefs
