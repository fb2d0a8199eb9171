#include "cli/device_lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include <chrono>
#include <thread>

#include "base/try.h"
#include "cli/daemon/departure.h"

namespace barefs::cli {

Result<DeviceLock> DeviceLock::acquire(const std::string& path, Mode mode) {
  constexpr std::chrono::milliseconds kPause{10};
  constexpr int kPauses = 200;

  DeviceLock lock;
  TRY_ASSIGN(lock.file_, FileDescriptor::open(path, O_RDONLY | O_NONBLOCK));
  const int operation = (mode == Mode::shared ? LOCK_SH : LOCK_EX) | LOCK_NB;
  for (int pauses = 0; ::flock(lock.file_.get(), operation) != 0; ++pauses) {
    if (errno != EWOULDBLOCK) return fail_errno(path);
    if (pauses == kPauses) {
      return fail(
          EBUSY, "{} is mounted or in use by another process; try again when that has ended", path);
    }
    if (pauses == 0) TRY(wait_for_departing_daemon(path));
    std::this_thread::sleep_for(kPause);
  }
  return lock;
}

}  // namespace barefs::cli
