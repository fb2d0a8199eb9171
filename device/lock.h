// Keeps a writer and all other users of a device apart. The lock is flock(2) on the device's own
// file, so it passes through fork and ends with its last holder, however that one dies.
#pragma once

#include <functional>
#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::device {

// Is called with the name of a device that has turned out to be busy. It may wait for a holder that
// it knows, such as a daemon that is leaving, or fail with a message that names the holder.
using AwaitHolder = std::function<Result<>(const std::string& name)>;

// If `attempt` fails with EBUSY, calls `await_holder` once, and then tries for two seconds more.
Result<> retry_while_busy(const std::string& name, const AwaitHolder& await_holder,
                          const std::function<Result<>()>& attempt);

class DeviceLock {
 public:
  enum class Mode : uint8_t { shared, exclusive };

  // Waits as retry_while_busy() does.
  static Result<DeviceLock> acquire(const std::string& path, Mode mode,
                                    const AwaitHolder& await_holder);

  // Changes the mode of a lock that is held, without waiting. If that fails it is shared.
  Result<> change(const std::string& path, Mode mode);

 private:
  FileDescriptor file_;
};

}  // namespace barefs::device
