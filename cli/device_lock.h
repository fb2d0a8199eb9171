// Keeps a writer and all other users of a device apart. The lock is flock(2) on the device's own
// file, so it passes through fork and ends with its last holder, however that one dies.
#pragma once

#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::cli {

class DeviceLock {
 public:
  enum class Mode : uint8_t { shared, exclusive };

  // Waits two seconds for the holder to go, or two minutes for one that has announced its
  // departure. Then fails with EBUSY, and says where the device is mounted if it is.
  static Result<DeviceLock> acquire(const std::string& path, Mode mode);

  // A daemon calls this as soon as it is unmounted, so that others wait for its last commit.
  void announce_departure() const;

 private:
  FileDescriptor file_;
};

}  // namespace barefs::cli
