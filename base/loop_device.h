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

// For a loop device's file that lies in no directory. mkfs.btrfs takes two devices whose files have
// the same name for one, and refuses to format either while the other is mounted.
std::string unique_backing_name(const std::string& stem);

// The requests that a loop device has answered, and their time, as the kernel's block layer saw it.
struct LoopTimes {
  static Result<LoopTimes> of(const std::string& device_path);

  // The kernel's counts include the device's earlier users.
  [[nodiscard]] LoopTimes since(const LoopTimes& earlier) const {
    return {reads - earlier.reads, read_ms - earlier.read_ms, flushes - earlier.flushes,
            flush_ms - earlier.flush_ms};
  }

  uint64_t reads = 0;
  uint64_t read_ms = 0;
  uint64_t flushes = 0;
  uint64_t flush_ms = 0;
};

}  // namespace barefs
