#include "device/lock.h"

#include <fcntl.h>
#include <sys/file.h>

#include <chrono>
#include <thread>

#include "base/try.h"

namespace barefs::device {

Result<> retry_while_busy(const std::string& name, const AwaitHolder& await_holder,
                          const std::function<Result<>()>& attempt) {
  // These bound the wait for a holder that is about to let go, such as a process that is exiting.
  constexpr std::chrono::milliseconds kPause{20};
  constexpr int kPauses = 100;
  for (int pauses = 0;; ++pauses) {
    Result<> outcome = attempt();
    if (outcome || outcome.error().code != EBUSY || pauses == kPauses) return outcome;
    if (pauses == 0) TRY(await_holder(name));
    std::this_thread::sleep_for(kPause);
  }
}

Result<DeviceLock> DeviceLock::acquire(const std::string& path, Mode mode,
                                       const AwaitHolder& await_holder) {
  DeviceLock lock;
  TRY_ASSIGN(lock.file_, FileDescriptor::open(path, O_RDONLY | O_NONBLOCK));
  TRY(retry_while_busy(path, await_holder, [&]() -> Result<> {
    if (::flock(lock.file_.get(), (mode == Mode::shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0)
      return {};
    if (errno != EWOULDBLOCK) return fail_errno(path);
    return fail(EBUSY, "{} is mounted or in use by another process; try again when that has ended",
                path);
  }));
  return lock;
}

Result<> DeviceLock::change(const std::string& path, Mode mode) {
  if (::flock(file_.get(), (mode == Mode::shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0) return {};
  ::flock(file_.get(), LOCK_SH);  // The kernel lets go of the old lock before it tries for the new.
  return fail(EBUSY, "another process is reading {}; try again when that has ended", path);
}

}  // namespace barefs::device
