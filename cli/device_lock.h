// Keeps a writer and all other users of a device apart. The lock is flock(2) on the device's own
// file, so it passes through fork and ends with its last holder, however that one dies.
#pragma once

#include <functional>
#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::cli {

// While `attempt` fails with EBUSY, waits for a daemon that is leaving, and two seconds for any
// other holder. The error says where the device is mounted, if it is.
Result<> retry_while_busy(const std::string& device, const std::function<Result<>()>& attempt);

class DeviceLock {
 public:
  enum class Mode : uint8_t { shared, exclusive };

  // Waits as retry_while_busy() does.
  static Result<DeviceLock> acquire(const std::string& path, Mode mode);

  // Changes the mode of a lock that is held, without waiting. If that fails it is shared.
  Result<> change(const std::string& path, Mode mode);

 private:
  FileDescriptor file_;
};

}  // namespace barefs::cli
